"""What each `--model` does. A family that EM trains from random starts needs no recipe of its own."""

from __future__ import annotations

from pkgutil import resolve_name

from scfg_mpi.errors import require_choice
from scfg_mpi.grammar.families import FAMILIES, family_named
from scfg_mpi.training.recipes.recipe import Recipe

# A recipe is imported when it is first asked for, since some need heavy packages.
RECIPES = {
    "pcfg": "scfg_mpi.training.recipes.pcfg:PcfgRecipe",
    "idlp": "scfg_mpi.training.recipes.pcfg:IdlpRecipe",
    "neural": "scfg_mpi.training.recipes.neural:NeuralRecipe",
    "latent": "scfg_mpi.training.recipes.latent:LatentRecipe",
    "rna": "scfg_mpi.training.recipes.rna:RnaRecipe",
}


def recipe_named(name: str) -> Recipe:
    if name in RECIPES:
        return resolve_name(RECIPES[name])()
    if name not in FAMILIES or family_named(name).trained_as:
        others = [family for family in FAMILIES if family not in RECIPES and not family_named(family).trained_as]
        require_choice("--model", name, [*RECIPES, *others])
    return Recipe(family_named(name))
