"""The ways in which a formula method builds the distribution of the cycle time."""

from typing import Final, Literal, get_args

Shape = Literal["quantile-convolution", "gamma-convolution", "gamma-fit"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
DEFAULT_SHAPE: Final = "quantile-convolution"
