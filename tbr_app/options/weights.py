"""The settings that name further models: the weights, and a controller's plant."""

from typing import Annotated, Any

# In Python, a model serves for either.
Weight = Annotated[Any, "a small model's path, or num and den"]
Plant = Annotated[Any, "a model's path"]
WEIGHTS = ("input_weight", "output_weight")
WEIGHT_FORMS = "a small model or its file, or coefficients such as {num: [10], den: [1, 10]}"
