"""A person at the console, who presses keys and reads the screen."""

import asyncio
import contextlib

from textual import events
from textual.widgets import Input

import trdlab
from trdlab_agents.console.app import Console
from trdlab_agents.console.scanner import KEY_GAP


class Person:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def until(self, condition):
        """The timeout only keeps a failure from hanging."""
        try:
            async with asyncio.timeout(40):
                while not (value := condition()):
                    await asyncio.sleep(0.02)
        except TimeoutError:
            raise AssertionError(f"It never came true. The screen:\n{self.screen()}") from None
        return value

    def shows(self, text):
        return text in " ".join(self.screen().split())

    async def sees(self, *texts):
        await self.until(lambda: all(map(self.shows, texts)))

    async def press(self, *keys):
        """Pilot.press waits for the process to go idle after each key, which a live console never does."""
        for key in keys:
            self.app.simulate_key(key)
            await self.pilot.pause(0)
            await asyncio.sleep(KEY_GAP)  # any faster, and it is a scanner
            await self.until(lambda: not self.app.scanner.is_holding)

    async def scan(self, code, end=("enter",)):
        for key in [*(events.Key(x, x) for x in code), *(events.Key(x, None) for x in end)]:
            self.app.post_message(key)
        await self.pilot.pause(0)
        await asyncio.sleep(KEY_GAP)

    async def enter(self, key, text):
        await self.press(key)
        await self.sees("Enter accept")
        await self.type(text)
        await self.until(lambda: len(self.app.screen_stack) == 1 and not self.shows("Enter accept"))

    async def type(self, text):
        self.app.screen.query_one(Input).select_all()
        self.app.post_message(events.Paste(text))
        await self.until(lambda: self.app.screen.query_one(Input).value == text)
        await self.press("enter")


@contextlib.asynccontextmanager
async def console(rack, station="", size=(80, 24), role="operator"):
    with trdlab.Lab(rack.url, key=rack.file.lab.key and rack.folder / f"{role}.key", operator="ada") as lab:
        async with Console(lab, station).run_test(size=size) as pilot:
            yield Person(pilot)


async def connect(person, rack, key, asked, part, **how):
    await person.press(key)
    await person.sees(f"▶ {asked}", "y it is in")
    rack.bench().insert(part, **how)
    await person.press("y")
    await person.until(lambda: not person.app.controller.job and not person.shows("it is in"))
