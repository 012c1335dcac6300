"""Where solves run, and how long they may take."""
