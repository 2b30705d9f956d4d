"""The treebank parser's family: latent subsymbols of a treebank's labels."""
