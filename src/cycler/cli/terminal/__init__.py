"""What the commands share: options in, and lines, tables and the live display out."""
