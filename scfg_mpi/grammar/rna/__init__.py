"""Grammars of RNA, whose rules emit the two bases of a pair together."""
