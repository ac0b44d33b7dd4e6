"""The host's side of the line protocol, through pyserial, as command and reply transcripts."""

import os
import threading
import tty
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import BenchError
from hil.drivers.board import Board, frame, parse
from hil.drivers.selectors import pe44820_word
from hil.drivers.serial_line import SerialLine


@contextmanager
def scripted(*replies):
    """A board that answers each command line with the next of these."""
    master, far_end = os.openpty()
    tty.setraw(far_end)
    heard = []

    def answer():
        with open(master, "rb", buffering=0, closefd=False) as wire:
            for reply in replies:
                heard.append(next(line for line in wire if line.strip()))
                os.write(master, reply)

    threading.Thread(target=answer, daemon=True).start()
    line = SerialLine(os.ttyname(far_end), 115200, 1)
    try:
        yield Board(line, timeout_s=0.3), heard
    finally:
        line.close()
        os.close(master)
        os.close(far_end)


def crc16_ccitt(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def test_a_shift_is_one_checked_line():
    with scripted(frame(1, "OK")) as (board, heard):
        board.shift(13, [0x162C, 0x0008])
    assert heard == [b"@01 SHIFT 13 162C 0008*%04X\n" % crc16_ccitt(b"01 SHIFT 13 162C 0008")]


@pytest.mark.parametrize("line_end", [b"\n", b"\r", b"\r\n", b"\n\r"])
def test_a_banner_an_echo_and_junk_before_the_reply_are_passed_over(line_end):
    lines = [
        b"\xff\x00AT+GCAP",
        frame(0, "BOOT"),
        frame(1, "ID"),
        b"#" + frame(1, "OK hil-sdr 1 x"),
    ]
    with scripted(b"".join(line.rstrip(b"\n") + line_end for line in lines)) as (board, _):
        assert board.identify(boot_s=0) == "hil-sdr 1 x"


@pytest.mark.parametrize(
    "bad",
    [b"", frame(1, "OK").replace(b"*", b"!*"), frame(1, "OK")[:-3], frame(9, "OK")],
    ids=["silence", "garbled", "half a line", "stale"],
)
def test_a_command_is_sent_again_until_its_own_acknowledgement_comes(bad):
    with scripted(bad, frame(2, "OK")) as (board, heard):
        board.shift(13, [1])
    assert [parse(line.strip()) for line in heard] == [(n, "SHIFT 13 0001") for n in (1, 2)]
    assert board.resends == 1


def test_a_foreign_board_is_refused_with_what_it_sent():
    with scripted(b"hello\r\n") as (board, _), pytest.raises(BenchError, match=r"hello.*baud rate"):
        board.identify(boot_s=0)


def test_a_refusal_gives_the_boards_reason():
    with scripted(frame(1, "ERR range")) as (board, _), pytest.raises(BenchError, match="range"):
        board.shift(13, [1] * 8)


@given(st.integers(0, 255), st.from_regex(r"[A-Z0-9 ]{1,40}", fullmatch=True), st.data())
def test_a_line_survives_whole_and_no_flipped_bit_changes_its_meaning(sequence, body, data):
    line = bytearray(frame(sequence, body).strip())
    assert parse(bytes(line)) == (sequence, body)
    line[data.draw(st.integers(0, len(line) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert parse(bytes(line)) is None


@given(st.binary(max_size=300))
def test_junk_is_no_reply(junk):
    assert parse(junk) is None


def test_every_pe44820_word_has_its_bits_in_the_chips_order():
    for code in range(256):
        for address in (0, 3, 10):
            sent = [int(bit) for bit in f"{pe44820_word(code, address):013b}"]
            data = [code >> place & 1 for place in range(8)]
            assert sent == [*data, data[6], *(address >> place & 1 for place in range(4))]
