"""The bundler: firmware source in, the files of a board out."""

from pulsewire.board.bundle.build import Bundle, build_bundle, build_modules
from pulsewire.board.bundle.sources import BundleError, Patch

__all__ = ["Bundle", "BundleError", "Patch", "build_bundle", "build_modules"]
