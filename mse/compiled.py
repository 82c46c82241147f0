"""Keep compiled code between runs."""

import os
from pathlib import Path

import jax
import platformdirs


def keep_compiled_code() -> None:
    """In the user's own cache folder, as whoever can write there can run code as that user.

    JAX's own JAX_COMPILATION_CACHE_DIR and JAX_ENABLE_COMPILATION_CACHE are respected.
    """
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = Path(platformdirs.user_cache_dir("bluefin-mse"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return  # It would only have saved time.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
