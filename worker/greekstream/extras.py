"""The optional parts of the product, which are installed as extras."""

from importlib.util import find_spec

from greekstream.errors import UserError

_MODULES = {
    "aws": ("aws_msk_iam_sasl_signer",),
    "protobuf": ("google.type", "grpc_tools"),
}


class MissingExtra(UserError):
    """The message has the command that installs it."""


def require(extra: str) -> None:
    try:
        is_installed = all(map(find_spec, _MODULES[extra]))
    except ImportError:
        is_installed = False
    if not is_installed:
        raise MissingExtra(f"the {extra} extra is missing: pip install 'greekstream[{extra}]'")
