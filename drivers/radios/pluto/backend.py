"""`backend: pluto`."""

from ...backend import RadioBackend
from .libraries import library_versions
from .radio import Pluto
from .settings import PlutoSettings


class PlutoBackend(RadioBackend):
    after_muting = (
        "Its TX oscillator is powered down, and pyadi-iio never powers it up. To send from your "
        "own script, first run: iio_attr -u URI -c ad9361-phy altvoltage1 powerdown 0"
    )

    @classmethod
    def settings_model(cls) -> type[PlutoSettings]:
        return PlutoSettings

    def radio(self) -> Pluto:
        return Pluto(self.settings.radio, self.clock)

    def libraries(self) -> dict[str, str]:
        return library_versions()
