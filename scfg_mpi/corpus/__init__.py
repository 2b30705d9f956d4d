"""Sentences as flat arrays, vocabulary, trees and brackets."""
