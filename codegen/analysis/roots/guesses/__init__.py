"""Where to look for roots when there is no proof."""
