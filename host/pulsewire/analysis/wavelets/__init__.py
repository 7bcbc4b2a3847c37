"""Wavelet denoising of a PPG, and reference masks of pulse shape."""

from pulsewire.analysis.wavelets.denoising import Denoised, denoise, denoise_recording
from pulsewire.analysis.wavelets.mask_file import load_masks, save_masks
from pulsewire.analysis.wavelets.masks import (
    Likeness,
    Mask,
    Signature,
    build_masks,
    compare_masks,
    pulse_signature,
)

__all__ = [
    "Denoised",
    "Likeness",
    "Mask",
    "Signature",
    "build_masks",
    "compare_masks",
    "denoise",
    "denoise_recording",
    "load_masks",
    "pulse_signature",
    "save_masks",
]
