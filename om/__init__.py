"""The operating model: dynamics, likelihoods, fitting, reference points and simulation.

Numbered equations and sections are those of "the specification": Butterworth, Carruthers and Rademeyer
(2016), "Specifications for MSE trials for bluefin tuna in the North Atlantic", a draft for ICCAT.
"""

import os

import jax

# Set on import, so that every worker process has it too. Otherwise they silently use float32.
jax.config.update("jax_enable_x64", True)

# Compile a whole loop over small arrays as one kernel, which is a third faster than running each of its
# operations apart. XLA takes this option from the environment alone, and a user's own setting stands.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
_flags = os.environ.get("XLA_FLAGS", "")
if "xla_backend_extra_options" not in _flags:
    os.environ["XLA_FLAGS"] = f"{_flags} {_WHOLE_LOOPS}".strip()
