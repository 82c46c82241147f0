"""Keep compiled code between runs."""

from functools import cache

import jax

from data.user_cache import user_cache


@cache
def keep_compiled_code() -> None:
    """JAX's own JAX_COMPILATION_CACHE_DIR and JAX_ENABLE_COMPILATION_CACHE are respected."""
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := user_cache()):
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
