"""The ways in which an instant method puts the distribution of a cycle time together."""

from typing import Final, Literal, get_args

Shape = Literal["quantile-convolution", "gamma-convolution", "gamma-fit"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
USUAL_SHAPE: Final = "quantile-convolution"
