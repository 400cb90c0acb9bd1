"""The bytes of the STDF V4 records that a lot needs, little-endian."""

import hashlib
import math
import re
import struct
from typing import Any

# Type, subtype, and fields: `struct` codes, with "t" for text that follows its length. STDF lets a record end early.
LAYOUTS = {
    "FAR": (0, 10, "CPU_TYPE:B STDF_VER:B"),
    "MIR": (
        1, 10,
        "SETUP_T:I START_T:I STAT_NUM:B MODE_COD:c RTST_COD:c PROT_COD:c BURN_TIM:H CMOD_COD:c LOT_ID:t PART_TYP:t "
        "NODE_NAM:t TSTR_TYP:t JOB_NAM:t JOB_REV:t SBLOT_ID:t OPER_NAM:t EXEC_TYP:t EXEC_VER:t",
    ),
    "MRR": (1, 20, "FINISH_T:I DISP_COD:c USR_DESC:t EXC_DESC:t"),
    "PCR": (1, 30, "HEAD_NUM:B SITE_NUM:B PART_CNT:I RTST_CNT:I ABRT_CNT:I GOOD_CNT:I FUNC_CNT:I"),
    "HBR": (1, 40, "HEAD_NUM:B SITE_NUM:B BIN_NUM:H BIN_CNT:I BIN_PF:c BIN_NAM:t"),
    "SBR": (1, 50, "HEAD_NUM:B SITE_NUM:B BIN_NUM:H BIN_CNT:I BIN_PF:c BIN_NAM:t"),
    "SDR": (1, 80, "HEAD_NUM:B SITE_GRP:B SITE_CNT:B SITE_NUM:B HAND_TYP:t HAND_ID:t"),  # of one site
    "WIR": (2, 10, "HEAD_NUM:B SITE_GRP:B START_T:I WAFER_ID:t"),
    "WRR": (
        2, 20,
        "HEAD_NUM:B SITE_GRP:B FINISH_T:I PART_CNT:I RTST_CNT:I ABRT_CNT:I GOOD_CNT:I FUNC_CNT:I WAFER_ID:t",
    ),
    "WCR": (2, 30, "WAFR_SIZ:f DIE_HT:f DIE_WID:f WF_UNITS:B WF_FLAT:c CENTER_X:h CENTER_Y:h POS_X:c POS_Y:c"),
    "PIR": (5, 10, "HEAD_NUM:B SITE_NUM:B"),
    "PRR": (
        5, 20,
        "HEAD_NUM:B SITE_NUM:B PART_FLG:B NUM_TEST:H HARD_BIN:H SOFT_BIN:H X_COORD:h Y_COORD:h TEST_T:I PART_ID:t "
        "PART_TXT:t PART_FIX:t",
    ),
    "TSR": (
        10, 30,
        "HEAD_NUM:B SITE_NUM:B TEST_TYP:c TEST_NUM:I EXEC_CNT:I FAIL_CNT:I ALRM_CNT:I TEST_NAM:t SEQ_NAME:t "
        "TEST_LBL:t OPT_FLAG:B TEST_TIM:f TEST_MIN:f TEST_MAX:f TST_SUMS:f TST_SQRS:f",
    ),
    "PTR": (
        15, 10,
        "TEST_NUM:I HEAD_NUM:B SITE_NUM:B TEST_FLG:B PARM_FLG:B RESULT:f TEST_TXT:t ALARM_ID:t OPT_FLAG:B RES_SCAL:b "
        "LLM_SCAL:b HLM_SCAL:b LO_LIMIT:f HI_LIMIT:f UNITS:t",
    ),
    "DTR": (50, 30, "TEXT_DAT:t"),
}  # fmt: skip
_FIELDS = {kind: dict(x.split(":") for x in fields.split()) for kind, (_, _, fields) in LAYOUTS.items()}
_LARGEST = 3.4e38  # that four bytes hold
_MAX_TEXT = 255  # bytes, since its length is one byte
_DIGEST_LENGTH = 16  # hexadecimal digits at the end of a text that was cut: 64 bits, so that no two are alike
_NOT_ASCII = re.compile(r"[^ -~]")


def record(kind: str, **values: Any) -> bytes:
    """A field that is not given is blank, or 0."""
    assert values.keys() <= _FIELDS[kind].keys()
    body = b"".join(_pack(code, values.get(name)) for name, code in _FIELDS[kind].items())
    record_type, subtype, _ = LAYOUTS[kind]
    return struct.pack("<HBB", len(body), record_type, subtype) + body


def fits(value: float) -> bool:
    """Whether a four-byte float holds it. NaN and infinity do not count."""
    return abs(value) <= _LARGEST


def _pack(code: str, value: Any) -> bytes:
    if code == "t":
        return _text(value or "")
    if code == "c":
        return str(value or " ").encode()
    if code == "f" and value and not fits(value):
        value = 0 if math.isnan(value) else math.copysign(_LARGEST, value)  # the record's flags say it is invalid
    return struct.pack(f"<{code}", value or 0)


def _text(text: str) -> bytes:
    """ASCII, and 255 bytes at most. A digest keeps apart two long serials that begin alike."""
    data = _NOT_ASCII.sub(lambda x: ascii(x[0])[1:-1], text).encode()
    if len(data) > _MAX_TEXT:
        ending = b"~" + hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH].encode()
        data = data[: _MAX_TEXT - len(ending)] + ending
    return bytes([len(data)]) + data
