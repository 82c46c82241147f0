"""The operating model: dynamics, likelihoods, fitting, reference points and simulation."""

import jax

# Set on import, so that every worker process has it too. Otherwise they silently use float32.
jax.config.update("jax_enable_x64", True)
