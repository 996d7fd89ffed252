from typing import Any, overload

from numpy.typing import ArrayLike

from dyngen._core.aliases import Floats, Rng, Size

@overload
def uniform(
    *,
    low: float = 0.0,
    high: float = 1.0,
    size: None = None,
    antithetic: bool = False,
    rng: Rng = None,
) -> float: ...
@overload
def uniform(
    *,
    low: ArrayLike = 0.0,
    high: ArrayLike = 1.0,
    size: Size,
    antithetic: bool = False,
    rng: Rng = None,
) -> Floats: ...
@overload
def uniform(
    *,
    low: ArrayLike = 0.0,
    high: ArrayLike = 1.0,
    size: None = None,
    antithetic: bool = False,
    rng: Rng = None,
) -> Any: ...
@overload
def exponential(
    *, rate: float = 1.0, size: None = None, antithetic: bool = False, rng: Rng = None
) -> float: ...
@overload
def exponential(
    *, rate: ArrayLike = 1.0, size: Size, antithetic: bool = False, rng: Rng = None
) -> Floats: ...
@overload
def exponential(
    *, rate: ArrayLike = 1.0, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
@overload
def weibull(
    *, rate: float = 1.0, shape: float, size: None = None, antithetic: bool = False, rng: Rng = None
) -> float: ...
@overload
def weibull(
    *,
    rate: ArrayLike = 1.0,
    shape: ArrayLike,
    size: Size,
    antithetic: bool = False,
    rng: Rng = None,
) -> Floats: ...
@overload
def weibull(
    *,
    rate: ArrayLike = 1.0,
    shape: ArrayLike,
    size: None = None,
    antithetic: bool = False,
    rng: Rng = None,
) -> Any: ...
@overload
def erlang(*, k: float, rate: float = 1.0, size: None = None, rng: Rng = None) -> float: ...
@overload
def erlang(*, k: ArrayLike, rate: ArrayLike = 1.0, size: Size, rng: Rng = None) -> Floats: ...
@overload
def erlang(*, k: ArrayLike, rate: ArrayLike = 1.0, size: None = None, rng: Rng = None) -> Any: ...
@overload
def normal(*, mean: float = 0.0, std: float = 1.0, size: None = None, rng: Rng = None) -> float: ...
@overload
def normal(
    *, mean: ArrayLike = 0.0, std: ArrayLike = 1.0, size: Size, rng: Rng = None
) -> Floats: ...
@overload
def normal(
    *, mean: ArrayLike = 0.0, std: ArrayLike = 1.0, size: None = None, rng: Rng = None
) -> Any: ...
