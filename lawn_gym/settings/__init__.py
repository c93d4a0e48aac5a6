"""From what users write (files, units, hints) to fields. It knows no world."""
