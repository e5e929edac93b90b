"""`druthers ask --web`: the interview is in the browser, and the terminal waits for it."""

import contextlib
import os
import sys
import threading
import time
import webbrowser

from rich.console import Console

from druthers.client import Session

POLL_SECONDS = 0.5
LINGER_SECONDS = 3.0


def interview_in_browser(console: Console, session: Session, base_url: str) -> None:
    """Returns once the session has stopped."""
    link = session.link(base_url)
    console.print("Answer in your browser, or press Ctrl-C for the result so far. The link is:")
    console.print(link, soft_wrap=True)
    # Without a desktop, Python would give the terminal to a text browser, which cannot run the page.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        # In a thread, because some browsers' commands return only when their window closes.
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
    with console.status("Waiting for your answers") as status:
        while question := session.next_question():
            status.update(f"Waiting for your answer to question {question.number} of {question.max_questions}")
            time.sleep(POLL_SECONDS)


def keep_page_open(console: Console) -> None:
    """The page needs the private server to load its results, and to undo."""
    with contextlib.suppress(KeyboardInterrupt):
        if sys.stdin.isatty():
            console.print("\nThe page works until you press Enter.", end=" ")
            sys.stdin.readline()
        else:
            time.sleep(LINGER_SECONDS)
