"""What feeds a proof. Nothing here samples."""
