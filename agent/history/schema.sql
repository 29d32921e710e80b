-- Format 1. Times are seconds since 1970, UTC. A column ending in _ws is in watt-seconds.
PRAGMA page_size = 1024;  -- a batch changes a few pages, and each is written twice
BEGIN;
PRAGMA application_id = 0x776B6570;
PRAGMA user_version = 1;

CREATE TABLE minutes (
    start_s INTEGER PRIMARY KEY,
    measured_s REAL NOT NULL,
    load_ws INTEGER NOT NULL,
    pv_ws INTEGER NOT NULL,
    import_ws INTEGER NOT NULL,
    export_ws INTEGER NOT NULL,
    charged_ws INTEGER NOT NULL,
    discharged_ws INTEGER NOT NULL,
    soc_pct_s REAL NOT NULL,
    curtailed_s REAL NOT NULL
);

-- Old minutes are added up into this table, and then removed.
CREATE TABLE quarter_hours (
    start_s INTEGER PRIMARY KEY,
    measured_s REAL NOT NULL,
    load_ws INTEGER NOT NULL,
    pv_ws INTEGER NOT NULL,
    import_ws INTEGER NOT NULL,
    export_ws INTEGER NOT NULL,
    charged_ws INTEGER NOT NULL,
    discharged_ws INTEGER NOT NULL,
    soc_pct_s REAL NOT NULL,
    curtailed_s REAL NOT NULL
);

CREATE TABLE days (
    date TEXT PRIMARY KEY,  -- on the site's wall clock
    load_wh REAL NOT NULL,
    pv_wh REAL NOT NULL,
    import_wh REAL NOT NULL,
    export_wh REAL NOT NULL,
    charged_wh REAL NOT NULL,
    discharged_wh REAL NOT NULL,
    cost REAL NOT NULL,
    cost_without_battery REAL NOT NULL,
    measured_s REAL NOT NULL,
    priced_s REAL NOT NULL
) WITHOUT ROWID;

-- One row for each change of order, in the order in which they came, whatever the clock said.
CREATE TABLE orders (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    reason TEXT NOT NULL
);
COMMIT;
