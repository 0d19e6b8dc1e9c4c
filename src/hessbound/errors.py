"""The errors that hessbound raises for input it cannot answer."""


class HessboundError(ValueError):
    """Base of every error that hessbound raises on purpose."""


class ParseError(HessboundError):
    """A formula or a file cannot be read."""


class UnsupportedError(HessboundError):
    """The input is understood, but asks for something that hessbound does not do."""


class BoxError(HessboundError):
    """A box is malformed, or does not fit the function's variables."""


class DomainError(HessboundError):
    """The function is not proven twice differentiable on the box."""


class LimitError(HessboundError):
    """The input is past one of the limits in `hessbound.limits`."""
