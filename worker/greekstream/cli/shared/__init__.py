"""What the commands have in common: settings, file flags, output, and their process."""
