"""One stream of readings from a meter that sends several kinds of list in turn."""

from dataclasses import replace

from agent.meters.dlms import obis
from agent.meters.meter import MeterReading

# A Norwegian meter sends import power alone up to four times, and then a list that has export.
SHORT_LISTS_IN_A_ROW = 4


class Merger:
    def __init__(self) -> None:
        self._last = MeterReading(None)
        self._knows_export = False
        self._flows_both_ways = False  # at once, as on a meter that counts each phase apart
        self._signed = False  # export shows as negative import
        self._short_lists = 0

    def take(self, registers: obis.Registers) -> MeterReading | None:
        """None if the message says too little about power. Energy carries over from the last."""
        new, old = obis.reading(registers), self._last
        reading = self._last = replace(
            new,
            import_wh=old.import_wh if new.import_wh is None else new.import_wh,
            export_wh=old.export_wh if new.export_wh is None else new.export_wh,
        )
        if reading.grid_w is None:
            return None
        if not reading.import_only:
            self._knows_export = True
            flows = (registers.get(obis.IMPORT_POWER), registers.get(obis.EXPORT_POWER))
            self._signed = self._signed or (flows[0] or 0) < 0
            self._flows_both_ways = all(flows)
            return reading
        if self._knows_export:
            # No import could mean any export, and must not pass for balance.
            certain = self._signed or (reading.grid_w > 0 and not self._flows_both_ways)
            return replace(reading, import_only=False) if certain else None
        self._short_lists += 1
        too_soon = len(registers) == 1 and self._short_lists <= SHORT_LISTS_IN_A_ROW
        return None if too_soon else reading
