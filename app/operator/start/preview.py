"""A still picture of the stimulus that a job will show."""

from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from photic.stimuli.screen.preview import preview
from photic.stimuli.stimulus import Stimulus

_PIXELS = 640, 360


class Preview(QWidget):
    """Takes what room there is. Nothing in it flickers."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self._stimulus: Stimulus | None = None
        self.image = QImage()

    def put(self, stimulus: Stimulus | None) -> None:
        """Show a stimulus, or nothing. One that does not fit a screen is refused."""
        if stimulus != self._stimulus:
            self._stimulus, self.image = None, QImage()
            self.update()
            if stimulus:
                pixels = preview(stimulus, _PIXELS).tobytes()
                self.image = QImage(pixels, *_PIXELS, QImage.Format.Format_RGB888).copy()
                self._stimulus = stimulus

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not self.image.isNull():
            size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            place = QRect((self.width() - size.width()) // 2, 0, size.width(), size.height())
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(place, self.image)
