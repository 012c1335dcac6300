"""What to do at each gate. Inputs in, decision out: no database, clock or socket."""
