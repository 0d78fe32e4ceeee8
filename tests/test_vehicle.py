from aedd.vehicle import PARKED_AFTER_S, Place, Slot, VehicleState


def drive(vehicle, seconds, rate_hz=1, speed_kmh=50.0):
    for step in range(seconds * rate_hz):
        vehicle.note_fix(Place(48 + step * 1e-4, 11, True), speed_kmh, 90.0, step / rate_hz)


def test_a_reading_expires_to_unknown():
    slot = Slot()
    slot.set(0.0, "obd", 10)
    assert slot.fresh(12, 3) == 0.0
    assert slot.fresh(14, 3) is None


def test_watchers_hear_only_of_changes():
    slot, heard = Slot(), []
    undo = slot.watch(lambda: heard.append(slot.value))
    for value in (True, True, False):
        slot.set(value, "gpio", 0)
    undo()
    slot.forget()
    assert heard == [True, False]


def test_earlier_fixes_are_real_and_five_seconds_apart_at_any_rate():
    for rate_hz in (1, 5, 10):
        vehicle = VehicleState(0)
        drive(vehicle, 60, rate_hz)
        n1, n2 = vehicle.earlier_fixes()
        assert 5 <= vehicle.place.reading.at_s - n1.at_s < 6.1
        assert 5 <= n1.at_s - n2.at_s < 6.1


def test_too_short_a_track_gives_no_earlier_fix():
    vehicle = VehicleState(0)
    drive(vehicle, 4)
    assert vehicle.earlier_fixes() == []


def test_the_heading_is_the_last_one_seen_while_moving():
    vehicle = VehicleState(0)
    drive(vehicle, 2)
    vehicle.note_fix(Place(48, 11, True), 0.4, 271.0, 3)
    assert vehicle.heading_deg.value == 90.0


def test_it_is_parked_only_after_a_long_stillness():
    vehicle = VehicleState(0)
    vehicle.note_motion(100)
    assert not vehicle.parked(99 + PARKED_AFTER_S)
    assert vehicle.parked(100 + PARKED_AFTER_S)


def test_utc_is_unknown_until_told_and_gnss_outranks_the_network():
    vehicle = VehicleState(0)
    assert vehicle.utc(5) is None
    vehicle.note_utc(1_000_000, "gnss", 10)
    vehicle.note_utc(2_000_000, "network", 11)
    assert vehicle.utc(15) == 1_000_005
