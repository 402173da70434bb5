"""A file's cells turned into tidy trees: columns, units, species, dead or alive."""
