from typing import Any, overload

from numpy.typing import ArrayLike

from dyngen._core.aliases import Integers, Rng, Size

@overload
def discrete_uniform(
    *, n: float, size: None = None, antithetic: bool = False, rng: Rng = None
) -> int: ...
@overload
def discrete_uniform(
    *, n: ArrayLike, size: Size, antithetic: bool = False, rng: Rng = None
) -> Integers: ...
@overload
def discrete_uniform(
    *, n: ArrayLike, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
@overload
def bernoulli(*, p: float, size: None = None, antithetic: bool = False, rng: Rng = None) -> int: ...
@overload
def bernoulli(
    *, p: ArrayLike, size: Size, antithetic: bool = False, rng: Rng = None
) -> Integers: ...
@overload
def bernoulli(
    *, p: ArrayLike, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
@overload
def geometric(*, p: float, size: None = None, antithetic: bool = False, rng: Rng = None) -> int: ...
@overload
def geometric(
    *, p: ArrayLike, size: Size, antithetic: bool = False, rng: Rng = None
) -> Integers: ...
@overload
def geometric(
    *, p: ArrayLike, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
@overload
def binomial(
    *, n: float, p: float, size: None = None, antithetic: bool = False, rng: Rng = None
) -> int: ...
@overload
def binomial(
    *, n: ArrayLike, p: ArrayLike, size: Size, antithetic: bool = False, rng: Rng = None
) -> Integers: ...
@overload
def binomial(
    *, n: ArrayLike, p: ArrayLike, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
@overload
def poisson(
    *, mean: float, size: None = None, antithetic: bool = False, rng: Rng = None
) -> int: ...
@overload
def poisson(
    *, mean: ArrayLike, size: Size, antithetic: bool = False, rng: Rng = None
) -> Integers: ...
@overload
def poisson(
    *, mean: ArrayLike, size: None = None, antithetic: bool = False, rng: Rng = None
) -> Any: ...
