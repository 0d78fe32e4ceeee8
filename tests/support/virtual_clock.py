"""An event loop whose clock jumps over every idle wait."""

import asyncio
import selectors


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, patience_s):
        super().__init__()
        self.now_s = 0.0
        self.patience_s = patience_s

    def select(self, timeout=None):
        ready = super().select(0 if timeout == 0 else self.patience_s)
        if not ready and timeout:
            self.now_s += timeout
        return ready


class VirtualLoop(asyncio.SelectorEventLoop):
    """`patience_s` is the real time given to threads, ptys and sockets before each jump."""

    def __init__(self, patience_s=0.0):
        self._jumping = _JumpingSelector(patience_s)
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now_s


def run_virtual(coroutine, patience_s=0.0):
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(patience_s)) as runner:
        return runner.run(coroutine)
