"""The recipes that every snapshot is trained with. Importing them does not import scikit-learn."""

from mep_platform.learning.recipes.parduzi_rf_time import PARDUZI_RF_TIME

RECIPES = {recipe.name: recipe for recipe in (PARDUZI_RF_TIME,)}

BASELINE = PARDUZI_RF_TIME.name
"""Every other recipe is scored beside this one."""
CHALLENGER = PARDUZI_RF_TIME.name
"""The recipe that competes to be the champion, and whose fits audit the labels."""
