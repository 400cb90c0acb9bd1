"""A bare PyVISA client that shares no code with the simulator or the driver."""

import numpy as np
import pytest
import pyvisa

F = np.linspace(26.5e9, 40e9, 201)
ORDER = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
IDEAL = [0, 0, 1, 0, 0, 1] * 2


def block(values, points=201):
    payload = (np.zeros(points) + values).astype(">c16").tobytes()
    return b"#A" + len(payload).to_bytes(2, "big") + payload


def shown(sim):
    screen = sim.screen()
    return np.array(screen["re"]) + 1j * np.array(screen["im"])


class Client:
    def __init__(self, resource, adapter=""):
        manager = pyvisa.ResourceManager("@py")
        self.adapter = manager.open_resource(adapter) if adapter else None
        self.visa = manager.open_resource(resource)
        self.timed = self.adapter or self.visa  # behind an adapter, the instrument's own timeout is ignored
        self.timed.timeout = 20_000
        if resource.endswith("SOCKET"):
            self.visa.read_termination = "\n"
        self.write, self.send, self.clear, self.poll = (
            self.visa.write,
            self.visa.write_raw,
            self.visa.clear,
            self.visa.read_stb,
        )

    def close(self):
        self.visa.close()
        if self.adapter:
            self.adapter.close()

    def ask(self, command):
        return self.visa.query(command).strip()

    def error(self):
        code, text = self.ask("OUTPERRO;").split(",")
        return text.strip('" ') if int(code) else None

    def array(self, command):
        self.write(command)
        data = self.visa.read_raw()
        assert data[:4] == b"#A" + (len(data) - 4).to_bytes(2, "big")
        return np.frombuffer(data[4:], ">c16")

    def counted(self, command):
        """An array read by its length, as a link without EOI needs."""
        self.write(command)
        header = self.visa.read_bytes(4)
        assert header[:2] == b"#A"
        return np.frombuffer(self.visa.read_bytes(int.from_bytes(header[2:], "big")), ">c16")

    def definite(self, command, dtype=">c16"):
        """A SCPI block and the line feed after it."""
        self.write(command)
        digits = int(self.visa.read_bytes(2).removeprefix(b"#"))
        data = self.visa.read_bytes(int(self.visa.read_bytes(digits)) + 1)
        assert data.endswith(b"\n")
        return np.frombuffer(data[:-1], dtype)

    def code(self):
        return int(self.ask("SYST:ERR?").split(",")[0])

    def measure(self, output="OUTPRAW1"):
        s11, s21, s12, s22 = (self.array(f"{name};SING;{output};") for name in ORDER)
        return np.array([[s11, s12], [s21, s22]]).transpose(2, 0, 1)

    def upload(self, terms, slot=1, points=201):
        self.write("CORROFF;CALIFUL2;FORM3;")
        for n, term in enumerate(terms, 1):
            self.send(b"INPUCALC%02d;" % n + block(term, points))
        self.write(f"SAVC;CALS{slot};")

    def times_out(self, action):
        self.timed.timeout = 30
        with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
            action()
        self.timed.timeout = 20_000

    def is_silent(self):
        self.times_out(self.visa.read_raw)
