"""The bodies of requests and replies, in JSON Schema."""

from agent.profess import models
from agent.profess.api.validation import Schema

MAX_STEPS = 2880
MAX_NUMBER = 1e9


def record(about: str = "", *required: str, **members: Schema) -> Schema:
    schema = {"type": "object", "properties": members, "additionalProperties": False}
    return _described(schema | ({"required": required} if required else {}), about)


def keyed(member: Schema, about: str) -> Schema:
    return {"type": "object", "additionalProperties": member, "description": about}


def listed(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _described(schema: Schema, about: str) -> Schema:
    return {**schema, "description": about} if about else schema


def _number(low: float, high: float, about: str = "", kind: str = "number") -> Schema:
    return _described({"type": kind, "minimum": low, "maximum": high}, about)


def _text(title: str = "text on one line", pattern: str = r"^[^\x00-\x1f]*$") -> Schema:
    return {"type": "string", "title": title, "pattern": pattern, "maxLength": 256}


def _choice(about: str, *words: str) -> Schema:
    return {"type": "string", "enum": words, "description": about}


def _refused(why: str) -> Schema:
    return {"not": {}, "description": why}


def _steps(low: float, about: str) -> Schema:
    limits = {"minItems": 1, "maxItems": MAX_STEPS, "description": about}
    return {**listed(_number(low, MAX_NUMBER)), **limits}


TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_UNUSED = _number(-MAX_NUMBER, MAX_NUMBER, "It has no effect.")
_POWER = _number(0, MAX_NUMBER, "It is in W.")
_SHARE = _number(0, 1, "Write 20 % as 0.2.")
_EFFICIENCY = _number(0.3, 1, "Write 95 % as 0.95.")
_HOST = _text("a broker's name or address", r"^[!-~]+$")
_NO_EV = _refused("wattkeep plans no electric vehicles.")

MQTT = record(
    "It needs host or url, which must be a broker that the site file allows.",
    "topic",
    host=_HOST,
    url=_HOST,
    port=_number(1, 65535, kind="integer"),
    topic=_text("one topic without + or #", r"^[^+#\x00-\x1f\x7f-\x9f]+$"),
    qos=_number(0, 2, kind="integer"),
    username=_text(),
    password={**_text(), "writeOnly": True},
    ca_cert_path=_refused("A caller can name no file. Set up TLS in the site file."),
    insecure={"type": "boolean", "enum": [False]},
    predict=_FLAG,
    detachable=_FLAG,
    reuseable=_FLAG,
)
_STREAM = record(
    "A topic that carries readings, or a forecast in SenML.",
    "mqtt",
    mqtt=MQTT,
    option=_choice("It has no effect.", "predict", "pv_predict", "pv_predict_lstm", "sampling"),
    predict=_FLAG,
)
_OUTPUT = record(
    "Where one result is published.",
    "mqtt",
    mqtt=MQTT,
    unit=_choice("By default, that of the inputs.", "W", "kW"),
    horizon_values=_described(_FLAG, "Publish every step, and not only the present one."),
    horizon_steps=_described(_FLAG, "The report's name for horizon_values."),
    base_name=_text("a SenML name", r"^([A-Za-z0-9][A-Za-z0-9:./_-]*)?$"),
)


def _inputs(load: Schema, pv: Schema, soc: Schema, price: Schema, control: Schema) -> Schema:
    battery = record(
        ESS_Capacity=_number(0.1, MAX_NUMBER, "It is in Wh; below 100, all is in kWh and kW."),
        ESS_Min_SoC=_SHARE,
        ESS_Max_SoC=_SHARE,
        ESS_Max_Charge_Power=_POWER,
        ESS_Max_Discharge_Power=_POWER,
        ESS_Charging_Eff=_EFFICIENCY,
        ESS_Discharging_Eff=_EFFICIENCY,
    )
    grid = record(
        P_Grid_Max_Export_Power=_POWER,
        Q_Grid_Max_Export_Power=_UNUSED,
        Max_Voltage_Drop=_UNUSED,
        Min_Voltage_Drop=_UNUSED,
    )
    weight = _number(0, 1e6, "Only the ratio of the two weights counts.")
    return record(
        load=record(P_Load=load, meta=record(pf_Load=_UNUSED)),
        photovoltaic=record(
            P_PV=pv, meta=record(PV_Inv_Max_Power=_POWER, City=_text(), Country=_text())
        ),
        ESS=record(SoC_Value=soc, meta=battery),
        grid=record(meta=grid),
        global_control=record(ESS_Control=control),
        generic=record(Price_Forecast=price, GlobalTargetWeight=weight, LocalTargetWeight=weight),
        horizons=_refused("All steps are of one length. Give it as dT_in_seconds."),
        EV=_NO_EV,
        chargers=_NO_EV,
        uncertainity=_NO_EV,
    )


MQTT_INPUTS = _inputs(*[_STREAM] * 5)
DATASET = _inputs(
    _steps(-MAX_NUMBER, "The load in each step, from the present one."),
    _steps(0, "What the sun offers in each step."),
    _number(0, 100, "It is in percent."),
    _steps(-MAX_NUMBER, "The price of a kWh in each step, bought or sold."),
    _steps(-MAX_NUMBER, "An operator's wish for each step, positive on discharge."),
)
MQTT_OUTPUTS = record(
    ESS=record(P_ESS_Output=_OUTPUT),
    photovoltaic=record(P_PV_Output=_OUTPUT),
    grid=record(P_Grid_Output=_OUTPUT),
)
START = record(
    "",
    *("control_frequency", "horizon_in_steps", "dT_in_seconds", "repetition"),
    control_frequency=_number(1, 86400, "It is the seconds from one plan to the next.", "integer"),
    horizon_in_steps=_number(1, MAX_STEPS, kind="integer"),
    dT_in_seconds=_number(5, 86400, kind="integer"),
    repetition=_number(-1, MAX_NUMBER, "With -1, it runs until it is stopped.", "integer"),
    model_name=_choice(f"By default, {models.DEFAULT}.", *models.BY_NAME, ""),
    optimization_type=_choice("Both plan alike.", "MPC", "discrete"),
    solver=_described(_text(), "It has no effect."),
    single_ev=_described(_FLAG, "It has no effect."),
    priority=_UNUSED,
)
PARTS = {"dataset": DATASET, "mqtt": MQTT_INPUTS, "outputs": MQTT_OUTPUTS}

STATE = record(
    "",
    *("config", "status", "start_time", "runs", "waiting_for", "warnings"),
    config=START,
    status=_choice("One that waits counts as running.", "running", "stopped"),
    start_time={"type": "number", "description": "Seconds since 1970."},
    runs={"type": "integer", "description": "Plans made since the start."},
    waiting_for=_described(listed(TEXT), "What keeps it from planning."),
    warnings=_described(listed(TEXT), "About the last plan."),
)
STATUS = record("", "status", status=keyed(STATE, "By id, all that were ever started."))
RESULT = keyed(
    keyed({"type": "number"}, "By each step's start, in seconds since 1970."), "By name."
)
MODEL = record("", "name", "solver", name=TEXT, solver=TEXT, aliases=listed(TEXT), description=TEXT)
MODELS = record("", "models", models=listed(MODEL))
ERROR = record("", "error", error=TEXT)
