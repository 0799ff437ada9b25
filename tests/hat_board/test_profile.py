"""The netlist and the software's pin profile say the same, traced from header to part."""

import pytest

from converter.site.boards import ADC_FULL_SCALE_VOLTS, HAT_PINS, RESERVED_PINS

RESERVED = {job: gpio for gpio, job in RESERVED_PINS.items()}


def test_the_board_uses_exactly_the_pins_that_the_software_knows(netlist):
    known = [pin.gpio for pin in vars(HAT_PINS).values()] + list(RESERVED_PINS)
    wired = [int(name[4:]) for name, _ in netlist.header if name.startswith("GPIO")]
    assert sorted(wired) == sorted(known)


def test_the_supplies_reach_the_right_header_pins(netlist):
    supplies = {pin for pin in netlist.header if not pin[0].startswith("GPIO")}
    assert supplies == {("3V3", "+3V3"), ("5V", "+5V"), ("GND", "GND")}


@pytest.mark.parametrize(
    ("pin", "load", "high_side", "low_side"),
    [(HAT_PINS.relay, "5V SPDT", 2, 9), (HAT_PINS.buzzer, "5V self-driven", 1, 2)],
)
def test_a_high_pin_turns_a_coil_on(netlist, pin, load, high_side, low_side):
    gate = netlist.behind_resistor(netlist.gpio(pin.gpio))
    (fet,) = netlist.parts("AO3400A", on=gate)
    (coil,) = netlist.parts(load)
    assert fet == {1: gate, 2: "GND", 3: coil[low_side]}
    assert coil[high_side] == "+5V"
    assert {1: "+5V", 2: coil[low_side]} in netlist.parts("1N4148W"), "no flyback diode"
    assert not pin.active_low


@pytest.mark.parametrize(
    ("pin", "colour"), [(HAT_PINS.run_led, "green"), (HAT_PINS.fault_led, "red")]
)
def test_a_high_pin_lights_an_led(netlist, pin, colour):
    anode = netlist.behind_resistor(netlist.gpio(pin.gpio))
    assert netlist.parts(colour, on=anode) == [{1: "GND", 2: anode}]
    assert not pin.active_low


@pytest.mark.parametrize(
    "gpio",
    [getattr(HAT_PINS, name).gpio for name in ("relay", "buzzer", "run_led", "fault_led")]
    + [RESERVED["head-end port direction"], RESERVED["panel port direction"]],
)
def test_whatever_drives_is_off_at_power_on(netlist, gpio):
    assert gpio >= 9, "the Pi pulls GPIO 0 to 8 up"
    assert netlist.resistors(netlist.gpio(gpio))["GND"] <= 10_000


@pytest.mark.parametrize(
    ("pin", "switch", "near", "far"),
    [
        (HAT_PINS.dip1, "DIP x4", 1, 8),
        (HAT_PINS.dip2, "DIP x4", 2, 7),
        (HAT_PINS.dip4, "DIP x4", 3, 6),
        (HAT_PINS.dip8, "DIP x4", 4, 5),
        (HAT_PINS.button, "push", 1, 2),
    ],
)
def test_a_closed_switch_pulls_its_pin_low(netlist, pin, switch, near, far):
    (pins,) = netlist.parts(switch)
    resistors = netlist.resistors(netlist.gpio(pin.gpio))
    assert pins[far] == "GND"
    assert 3.3 * resistors[pins[near]] / sum(resistors.values()) < 0.8
    assert "+3V3" in resistors
    assert pin.active_low


@pytest.mark.parametrize(("pin", "way"), [(HAT_PINS.input1, 1), (HAT_PINS.input2, 2)])
def test_a_closed_contact_pulls_its_pin_low(netlist, pin, way):
    net = netlist.gpio(pin.gpio)
    (opto,) = netlist.parts("LTV-357T", on=net)
    (supply,) = netlist.parts("MEE1S0512SC")
    (block,) = netlist.parts("PT 1,5/3", on=supply[3])
    assert (opto[1], netlist.behind_resistor(opto[2])) == (supply[4], block[way])
    assert (opto[3], opto[4]) == ("GND", net)
    assert "+3V3" in netlist.resistors(net)
    assert pin.active_low


def test_only_the_isolators_cross_to_the_contact_terminals(netlist):
    crossing = {
        netlist.values[reference]
        for reference, pins in netlist.pins.items()
        if len({net.startswith("CONTACT_") for net in pins.values()}) == 2
    }
    assert crossing == {"LTV-357T-C", "MEE1S0512SC"}


def test_the_adc_is_on_the_profiles_spi_pins(netlist):
    (adc,) = netlist.parts("MCP3202")
    spi = (HAT_PINS.adc_select, HAT_PINS.adc_mosi, HAT_PINS.adc_miso, HAT_PINS.adc_clock)
    assert [netlist.gpio(pin.gpio) for pin in spi] == [adc[1], adc[5], adc[6], adc[7]]
    assert [pin.active_low for pin in spi] == [True, False, False, False]


@pytest.mark.parametrize("way", [1, 2])
def test_the_adcs_full_scale_is_the_softwares(netlist, way):
    (adc,) = netlist.parts("MCP3202")
    (reference,) = netlist.parts("REF3030")
    (block,) = netlist.parts("PT 1,5/3", on="ANALOG_GND")
    divider = netlist.resistors(netlist.behind_resistor(adc[1 + way]))
    assert adc[8] == reference[2]
    assert 3.0 * (1 + divider[block[way]] / divider["GND"]) == pytest.approx(ADC_FULL_SCALE_VOLTS)


@pytest.mark.parametrize(
    ("chip", "job", "sda", "scl"),
    [("DS3231", "real-time clock", 7, 8), ("24LC32", "HAT EEPROM", 5, 6)],
)
def test_the_i2c_chips_are_on_their_buses(netlist, chip, job, sda, scl):
    (pins,) = netlist.parts(chip)
    assert pins[sda] == netlist.gpio(RESERVED[f"{job} data"])
    assert pins[scl] == netlist.gpio(RESERVED[f"{job} clock"])


@pytest.mark.parametrize("port", ["head-end", "panel"])
def test_a_port_reaches_both_transceivers(netlist, port):
    tx, rx, rts = (netlist.gpio(RESERVED[f"{port} port {j}"]) for j in ("TX", "RX", "direction"))
    (rs485,) = netlist.parts("THVD2410", on=tx)
    (rs232,) = netlist.parts("MAX3221", on=tx)
    (one_shot,) = netlist.parts("SN74LVC1G123", on=rts)
    (slide,) = netlist.parts("DPDT", on=rx)
    (block,) = netlist.parts("PT 1,5/5", on=rs485[6])

    assert rs485[4] == rs232[11] == tx
    # Each position of the switch hears one transceiver and enables the same one.
    assert (slide[2], slide[5]) == (rx, "+3V3")
    assert (slide[1], slide[4]) == (rs485[1], one_shot[2])
    assert (slide[3], slide[6]) == (rs232[9], rs232[16])
    # A start bit turns the RS-485 driver on, and RTS going low turns it off.
    assert (one_shot[1], one_shot[3]) == (tx, rts)
    assert one_shot[5] == rs485[2] == rs485[3]
    assert "+3V3" in netlist.resistors(rx), "RX floats while we send"
    assert (block[1], block[2]) == (rs485[6], rs485[7])
    assert (block[4], block[5]) == tuple(netlist.behind_resistor(rs232[pin]) for pin in (13, 8))
