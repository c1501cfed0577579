"""A fitted classifier as bytes, through skops. Nothing is ever unpickled."""

import sys
from threading import Lock
from types import ModuleType
from zipfile import ZIP_DEFLATED

from mep_platform.errors import MepError
from mep_platform.learning.recipe import Classifier, Recipe

_IMPORTING = Lock()
_ARRAY_ADAPTERS = tuple(f"sklearn.externals.array_api_compat.{name}" for name in ("torch", "dask", "cupy"))


def import_skops() -> ModuleType:
    """skops, and with it all of scikit-learn, whose modules two threads cannot safely import at once."""
    with _IMPORTING:
        # skops walks every package inside scikit-learn, and these would import PyTorch and Dask for
        # seconds. `None` in sys.modules makes an import fail, which the walk passes over.
        hidden = [name for name in _ARRAY_ADAPTERS if name not in sys.modules]
        sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
        try:
            import skops.io
        finally:
            for name in hidden:
                del sys.modules[name]
    return skops.io


def dumps(classifier: Classifier) -> bytes:
    return import_skops().dumps(classifier, compression=ZIP_DEFLATED, compresslevel=1)


def loads(content: bytes, recipe: Recipe) -> Classifier:
    """Build only the types that the recipe's own code lists; the file has no say in what is trusted."""
    skops = import_skops()
    try:
        return skops.loads(content, trusted=list(recipe.trusted_types))
    except skops.exceptions.UntrustedTypesFoundException:
        strangers = set(skops.get_untrusted_types(data=content)) - set(recipe.trusted_types)
        raise MepError(
            f"refused a model file that holds {', '.join(sorted(strangers))}, which the recipe "
            f"`{recipe.name}` does not use. Find out who changed it, then delete the model's folder."
        ) from None
