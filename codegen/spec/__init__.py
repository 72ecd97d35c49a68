"""What a modeller writes: `Model`, its checks, and the files that hold one."""
