"""`scfg show`."""

from __future__ import annotations

from typing import Any

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import define, option
from scfg_mpi.cli.printing import print_facts, print_json, print_lines
from scfg_mpi.errors import counted, require_at_least, some


@define("show", "scfg show model.h5 --cutoff 0.05")
@options.model
@option("--cutoff P", "List the rules more probable than this.", float, default=0.01)
@options.encoding
@options.as_json
def command(path: str, start: str | None, cutoff: float, encoding: str | None, as_json: bool) -> None:
    """A model's rules, training status and diagnostics."""
    require_at_least("--cutoff", cutoff, 0)
    model = options.load_alone(path, start, encoding)
    summary, rules = scfg_mpi.show(model), list(model.rules(cutoff))
    history = model.history or scfg_mpi.History()
    listings = model.listings(cutoff)
    if as_json:
        print_json(
            summary,
            start=model.as_rules().symbols[0],
            listed=[rule._asdict() for rule in rules],
            search=history.search,
            **{listing.key: listing.records for listing in listings},
        )
        return
    print_facts(_facts(summary, history, model.description().symbol_noun, f"{len(rules):,} above {cutoff:g}"), "# ")
    for listing in listings:
        print(f"\n# {listing.title}")
        print_lines(listing.lines)
    if listings:
        print("\n# lexicon")
        rules = [rule for rule in rules if len(rule.children) == 1 and isinstance(rule.children[0], scfg_mpi.Terminal)]
    print_lines(map(str, rules))


def _facts(summary: scfg_mpi.Summary, history: scfg_mpi.History, symbol_noun: str, listed: str) -> dict[str, Any]:
    most = history.options.get("iterations")
    return {
        "family": summary.family,
        symbol_noun: summary.nonterminals,
        "preterminals": summary.preterminals or None,
        "terminals": summary.terminals,
        "rules": f"{summary.rules:,}, {listed}",
        "status": summary.status and f"{summary.status}, {counted(summary.iterations, 'iteration')} of at most {most}",
        "search": f"{history.search[-1]['step']}: {history.search[-1]['event']}" if history.search else None,
        "log-likelihood": summary.log_likelihood,
        "consistent": summary.consistent,
        "total probability": summary.total_probability,
        "expected length": summary.expected_length,
        "unreachable": some(summary.unreachable, len(summary.unreachable), 20) or None,
        "unproductive": some(summary.unproductive, len(summary.unproductive), 20) or None,
        "typing errors?": some((f"{name} for {meant}" for name, meant in summary.suspects), len(summary.suspects), 20)
        or None,
    }
