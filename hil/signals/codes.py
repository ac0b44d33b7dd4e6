"""What a channel code must do, and the two simplest ones."""

from abc import ABC, abstractmethod

import numpy as np

from hil.shapes import Bits, Real

from . import hamming


class Code(ABC):
    """A binary code. One call covers one user's whole frame, for a batch of B frames."""

    #: Data comes in runs of this many slots, and a tracker may change weight between them.
    codeword_slots: int = 4

    @abstractmethod
    def payload_bits(self, room: int) -> int:
        """The number of message bits that fit in a frame, or 0 if the frame is too short.

        Args:
            room: The number of coded bits that the frame's data slots hold.
        """

    @abstractmethod
    def encode(self, bits: Bits) -> Bits:
        """Encode one message for each of B frames.

        Args:
            bits: The messages as zeros and ones, shape (B, payload bits).

        Returns:
            The coded bits (B, n). If the frame has room for more than n, zeros fill the rest.
        """

    @abstractmethod
    def decode(self, soft: Real) -> Bits:
        """Decode one message for each of B frames.

        Args:
            soft: ln(P(0) / P(1)) of each coded bit, shape (B, n).

        Returns:
            The messages (B, payload bits).
        """


class Uncoded(Code):
    def payload_bits(self, room: int) -> int:
        return room

    def encode(self, bits: Bits) -> Bits:
        return bits

    def decode(self, soft: Real) -> Bits:
        return (soft < 0).astype(np.uint8)


class Hamming(Code):
    """Hamming(7,4), decoded to the likeliest codeword."""

    codeword_slots = hamming.CODEWORD_SLOTS

    def payload_bits(self, room: int) -> int:
        return room // hamming.CODEWORD_SLOTS * hamming.MESSAGE_BITS

    def encode(self, bits: Bits) -> Bits:
        return (hamming.encode(bits) < 0).astype(np.uint8)

    def decode(self, soft: Real) -> Bits:
        return hamming.decode_soft(soft)
