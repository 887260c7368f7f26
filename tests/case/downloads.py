"""Tables in the layouts of market, weather and meter downloads. The numbers are made up.

Each writer gets the local starts of the rows, in order of time, and gives row k the value 100.25 + k.
"""

import json
import random
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

HOUR = pd.Timedelta(hours=1)


class Download(NamedTuple):
    write: Callable
    zone: str
    minutes: int
    column: str
    keys: dict
    factor: float
    """From the table's values to the series."""


DOWNLOADS = {}


def download(zone, minutes, column, factor=1, **keys):
    return lambda write: DOWNLOADS.setdefault(write.__name__, Download(write, zone, minutes, column, keys, factor))


def rows(starts):
    """Start, end, the end as start plus length on the clock, and the value."""
    length = starts[1] - starts[0]
    return [(it, it + length, it.tz_localize(None) + length, 100.25 + k) for k, it in enumerate(starts)]


def utc(moment):
    return moment.tz_convert("UTC")


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def shuffled(lines):
    return random.Random(1).sample(lines, len(lines))


def repeated(start):
    return (start - HOUR).hour == start.hour


def period(start, minutes):
    return int((start - start.normalize()) / pd.Timedelta(minutes=minutes)) + 1


def american(moment):
    return f"{moment.month}/{moment.day}/{moment.year} {int(f'{moment:%I}')}:{moment:%M:%S %p}"


@download("Europe/Berlin", 60, "Day-ahead Price [EUR/MWh]")
def entsoe_with_an_empty_row_for_the_skipped_hour(starts):
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"'
    for start, end, plain, value in rows(starts):
        yield f'"{start:%d.%m.%Y %H:%M} - {plain:%d.%m.%Y %H:%M}","{value}","EUR"'
        if end.hour == start.hour + 2:
            yield f'"{plain:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","",""'


@download("Europe/Berlin", 15, "Day-ahead Price (EUR/MWh)", where={"Sequence": "Sequence 1"})
def entsoe_with_sequences_and_zones_at_the_change(starts):
    def stamp(it):
        return f"{it:%d/%m/%Y %H:%M:%S}" + f" ({it:%Z})" * ((it - HOUR).utcoffset() != (it + HOUR).utcoffset())

    yield '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"'
    for start, end, _, value in rows(starts):
        for sequence, price in ((1, value), (2, 7)):
            yield f'"{stamp(start)} - {stamp(end)}","BZN|DE-LU","Sequence {sequence}","{price}",""'


@download("Europe/Madrid", 60, "Actual Total Load [MW] - BZN|ES")
def entsoe_in_utc(starts):
    yield '"Time (UTC)","Day-ahead Total Load Forecast [MW] - BZN|ES","Actual Total Load [MW] - BZN|ES"'
    for start, end, _, value in rows(starts):
        yield f'"{utc(start):%d.%m.%Y %H:%M} - {utc(end):%d.%m.%Y %H:%M}","N/A","{value}"'


@download("Europe/Berlin", 15, "Netzlast [MWh] Originalauflösungen", factor=4)
def smard(starts):
    yield "\ufeffDatum von;Datum bis;Netzlast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen"
    for start, end, _, value in rows(starts):
        yield f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{german(value)};-"


@download("Europe/Berlin", 15, "Deutschland/Luxemburg [€/MWh] Originalauflösungen")
def smard_with_date_start_and_end(starts):
    yield "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen"
    for start, _, plain, value in rows(starts):
        yield f"{start:%d.%m.%Y;%H:%M};{plain:%H:%M};{german(value)}"


@download("Europe/Berlin", 60, "grid load [MWh] Calculated resolutions")
def smard_in_english(starts):
    yield "Start date;End date;grid load [MWh] Calculated resolutions"
    for start, end, _, value in rows(starts):
        yield f"{start:%b %d, %Y %I:%M %p};{end:%b %d, %Y %I:%M %p};{value:,.2f}"


@download("Europe/Helsinki", 15, "FI Price (EUR)")
def nord_pool_in_cet_for_finland(starts):
    yield "Delivery Start (CET);Delivery End (CET);FI Price (EUR);SE3 Price (EUR)"
    for start, end, _, value in rows(starts.tz_convert("Europe/Oslo")):
        yield f"{start:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};{value};3.5"
    yield from ("Min;;1;2", "Max;;3;4", "Average;;2;3")


@download("Europe/Oslo", 60, "Oslo")
def nord_pool_elspot(starts):
    yield from ("Elspot Prices in EUR/MWh;;;", "Data was last updated 31-12-2026;;;", ";Hours;SYS;Oslo")
    for start, end, plain, value in rows(starts):
        yield f"{start:%d-%m-%Y;%H}\u00a0-\u00a0{plain:%H};1,5;{german(value)}"
        if end.hour == start.hour + 2:
            yield f"{start:%d-%m-%Y};02\u00a0-\u00a003;;"


@download("Europe/London", 30, "Generation", where={"FuelType": "WIND"})
def elexon_newest_first(starts):
    yield "Dataset,PublishTime,StartTime,SettlementDate,SettlementPeriod,FuelType,Generation"
    for start, end, _, value in reversed(rows(starts)):
        for fuel, power in (("CCGT", 9), ("WIND", value)):
            stamps = f"{utc(end):%Y-%m-%dT%H:%M:%SZ},{utc(start):%Y-%m-%dT%H:%M:%SZ},{start:%Y-%m-%d}"
            yield f"FUELHH,{stamps},{period(start, 30)},{fuel},{power}"


@download("Europe/London", 30, "ND")
def settlement_periods_unsorted(starts):
    yield "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND"
    yield from shuffled([f"{it:%d-%b-%Y},{period(it, 30)},{value}".upper() for it, _, _, value in rows(starts)])


@download("America/New_York", 60, "total_lmp_da", where={"pnode_id": 1})
def pjm_unsorted(starts):
    yield "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,row_is_current"
    yield from shuffled(
        [
            f"{american(utc(start))},{american(start)},{node},{price},True"
            for start, _, _, value in rows(starts)
            for node, price in (("1,PJM-RTO", value), ("51288,WESTERN HUB", 7))
        ]
    )


@download("America/New_York", 60, "mw")
def pjm_hour_ending(starts):
    yield "datetime_ending_ept,mw"
    yield from (f"{american(end)},{value}" for _, end, _, value in rows(starts))


@download("America/Chicago", 60, "SettlementPointPrice", where={"SettlementPoint": "HB_NORTH"})
def ercot_day_ahead_unsorted(starts):
    yield "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"
    yield from shuffled(
        [
            f"{start:%m/%d/%Y},{start.hour + 1:02}:00,{point}, {price},{'NY'[repeated(start)]}"
            for start, _, _, value in rows(starts)
            for point, price in (("HB_NORTH", value), ("HB_WEST", 7))
        ]
    )


@download("America/Chicago", 15, "SettlementPointPrice")
def ercot_real_time(starts):
    yield "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag"
    for it, _, _, value in rows(starts):
        yield f"{it:%m/%d/%Y},{it.hour + 1},{it.minute // 15 + 1},HB_NORTH,{value},{'NY'[repeated(it)]}"


@download("America/Chicago", 60, "ERCOT")
def ercot_load_with_24_00(starts):
    yield "Hour Ending,COAST,ERCOT"
    for start, _, _, value in rows(starts):
        yield f'{start:%m/%d/%Y} {start.hour + 1:02}:00{" DST" * repeated(start)},"9,500.5",{value}'


@download("America/Los_Angeles", 60, "MW", where={"LMP_TYPE": "LMP"})
def caiso_unsorted(starts):
    yield "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,POS,MW,GROUP"
    yield from shuffled(
        [
            f"{utc(start):%Y-%m-%dT%H:%M:%S}-00:00,{utc(end):%Y-%m-%dT%H:%M:%S}-00:00,{start:%Y-%m-%d},"
            f"{25 if repeated(start) else start.hour + 1},0,TH_NP15_GEN-APND,{kind},0,{price},1"
            for start, end, _, value in rows(starts)
            for kind, price in (("LMP", value), ("MCC", 0))
        ]
    )


@download("Europe/Berlin", 60, "electricity")
def renewables_ninja(starts):
    yield "# Renewables.ninja Solar PV (Point API) - 52.520, 13.405 - Version: 1.3, made-up numbers"
    yield "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW"
    units = {"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW"}
    yield "# " + json.dumps({"units": units, "params": {"local_time": True, "lat": "52.52", "date_from": "2026-01-01"}})
    yield "time,local_time,electricity"
    yield from (f"{utc(it):%Y-%m-%d %H:%M},{it:%Y-%m-%d %H:%M},{value}" for it, _, _, value in rows(starts))


@download("Europe/Berlin", 60, "electricity")
def renewables_ninja_with_utc_only_in_a_comment(starts):
    yield from ("# Units: time in UTC, electricity in kW", "time,electricity")
    yield from (f"{utc(it):%Y-%m-%d %H:%M},{value}" for it, _, _, value in rows(starts))


@download("Europe/Rome", 60, "P")
def pvgis(starts):
    yield from ("Latitude (decimal degrees):\t45.000", "Longitude (decimal degrees):\t8.000", "Elevation (m):\t250")
    yield from ("Radiation database:\tPVGIS-SARAH3", "", "", "Slope: 35 deg. ", "time,P,G(i),H_sun,T2m,WS10m,Int")
    yield from (f"{utc(it):%Y%m%d:%H}10,{value},1.0,0.0,3.5,1.2,0.0" for it, _, _, value in rows(starts))
    yield from ("", "P: output (W)", "T2m: air, at 2 m, in the shade", "", "", "Made-up numbers, 2001-2026")


@download("Europe/Rome", 60, "G(h)", typical_year=True)
def pvgis_typical_year(starts):
    yield from ("Latitude (decimal degrees): 45.000", "month,year", *(f"{k},{2005 + k}" for k in range(1, 13)))
    yield "time(UTC),T2m,RH,G(h)"
    for start, _, _, value in rows(starts):
        yield f"{2005 + utc(start).month}{utc(start):%m%d:%H}00,3.5,80.0,{value}"


@download("Europe/Vienna", 15, "Verbrauch (kWh)", factor=4, stamps="end", energy=True)
def meter_with_end_stamps_and_a_preamble(starts):
    yield from ("Zählpunkt;AT0010000", "Kunde;Stadtwerke", "Zeitraum;01.01.2026 - 31.12.2026", "")
    yield "Zeitstempel;Verbrauch (kWh)"
    yield from (f"{end:%d.%m.%Y %H:%M};{german(value)}" for _, end, _, value in rows(starts))
    yield "Summe;12.345,00"


@download("Europe/London", 30, "Consumption (kWh)", factor=2)
def meter_with_offsets(starts):
    yield "Consumption (kWh), Start, End"
    yield from (f"{value}, {start.isoformat()}, {end.isoformat()}" for start, end, _, value in rows(starts))


@download("Europe/Madrid", 60, "price")
def year_month_day_and_hours_counted_to_23_or_25(starts):
    yield "Year;Month;Day;Hour;price"
    yield from (f"{it.year};{it.month};{it.day};{period(it, 60)};{value}" for it, _, _, value in rows(starts))


@download("America/New_York", 60, "Load")
def zone_in_a_column(starts):
    yield '"Time Stamp","Time Zone","Load"'
    yield from shuffled([f'"{it:%m/%d/%Y %H:%M:%S}","{it:%Z}",{value}' for it, _, _, value in rows(starts)])


@download("Europe/Berlin", 15, "Wert")
def zones_of_start_and_end_in_columns(starts):
    yield "Datum;von;Zeitzone von;bis;Zeitzone bis;Wert"
    yield from (f"{utc(a):%d.%m.%Y;%H:%M};UTC;{utc(b):%H:%M};UTC;{german(value)}" for a, b, _, value in rows(starts))


@download("Europe/Berlin", 60, "load")
def name_of_a_zone_in_a_column(starts):
    yield "time,timezone,load"
    yield from (
        f"{it.tz_convert('Europe/London'):%Y-%m-%d %H:%M},Europe/London,{value}" for it, _, _, value in rows(starts)
    )


@download("Europe/Berlin", 60, "load")
def offset_in_a_column(starts):
    yield "time,utc_offset,load"
    yield from (f"{it.tz_convert('Etc/GMT+5'):%Y-%m-%d %H:%M},-5,{value}" for it, _, _, value in rows(starts))


@download("Europe/Berlin", 60, "wind", timezone="UTC")
def weather_below_a_table_on_the_site(starts):
    yield from ("latitude,longitude,utc_offset_seconds,timezone", "52.5,13.4,0,GMT", "", "time,wind")
    yield from (f"{utc(it):%Y-%m-%dT%H:%M},{value}" for it, _, _, value in rows(starts))


@download("Europe/Paris", 60, "load")
def local_time_newest_first(starts):
    yield "Date,Time,load"
    yield from (f"{it:%Y%m%d,%H:%M},{value}" for it, _, _, value in reversed(rows(starts)))


@download("Asia/Kolkata", 30, "load")
def unix_time(starts):
    yield "timestamp,load"
    yield from (f"{it.timestamp() * 1000:.0f},{value}" for it, _, _, value in rows(starts))


@download("Europe/Berlin", 60, "TT_TU", timezone="UTC")
def compact_hours(starts):
    yield "STATIONS_ID;MESS_DATUM;TT_TU;eor"
    yield from (f"   44;{utc(it):%Y%m%d%H};  {value};eor" for it, _, _, value in rows(starts))
