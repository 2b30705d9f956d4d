"""Trees and unlabelled brackets, in the layouts that treebanks and parsers use."""
