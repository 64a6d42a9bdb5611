-- As store-1.sql, of the method that test_store.py holds as MINE. Never edit it.
PRAGMA application_id = 1935881071;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE convex_bounds (
    digest TEXT NOT NULL, cost_model TEXT NOT NULL, bound REAL NOT NULL, PRIMARY KEY (digest, cost_model)
);
CREATE TABLE plan (
    position INTEGER PRIMARY KEY, key TEXT NOT NULL, instance TEXT NOT NULL, family TEXT NOT NULL,
    items INTEGER NOT NULL, source TEXT NOT NULL, method TEXT NOT NULL, repeat INTEGER NOT NULL,
    is_reference INTEGER NOT NULL
);
INSERT INTO "plan" VALUES(1,'d4d6ca00f2a8902b80b9f6b783098313','kim-1','',1,'kim-1.json','exact',1,1);
INSERT INTO "plan" VALUES(2,'87ed2a2c4a5f2cd597d1143f6da3e3fc','kim-1','',1,'kim-1.json','mine.py:ones',1,0);
INSERT INTO "plan" VALUES(3,'82f0fffa0ca0611f5cfd6263289808ec','kim-1','',1,'kim-1.json','mine.py:ones',2,0);
INSERT INTO "plan" VALUES(4,'e95ec04041d32c83327f5382f576767b','kim-1','',1,'kim-1.json','mine.py:ones[wait=0.3]',1,0);
INSERT INTO "plan" VALUES(5,'ea2e65b8c5886e06b9845f8973f95202','kim-1','',1,'kim-1.json','mine.py:ones[wait=0.3]',2,0);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, session INTEGER NOT NULL REFERENCES sessions, host TEXT NOT NULL,
    digest TEXT NOT NULL, cost_model TEXT NOT NULL, target TEXT NOT NULL, code TEXT NOT NULL,
    parameters TEXT NOT NULL, seed INTEGER NOT NULL, time_limit REAL, memory_limit REAL, threads INTEGER,
    status TEXT NOT NULL, trusted INTEGER NOT NULL, cost REAL, lower_bound REAL, seconds REAL NOT NULL,
    message TEXT NOT NULL, log TEXT NOT NULL, t REAL, integers BLOB
);
INSERT INTO "runs" VALUES('d4d6ca00f2a8902b80b9f6b783098313',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','exact','3e916df825a8e5fce9dc2596ab606f256aff25ee4e3b01ccb8c9de5ed21dfbbe','{}',0,300.0,4000.0,NULL,'optimal',1,8.03918972462843521489e+04,8.03918972454804315903e+04,5.14376999944943236187e-04,'','',1.20244290752989438364e-02,X'7801636380002628CD88C607000130000C');
INSERT INTO "runs" VALUES('87ed2a2c4a5f2cd597d1143f6da3e3fc',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','mine.py:ones','2b1ca9fae78412b35ea82032bde8af06ac09fae63caf6dfe8f96faab968f0d20','{}',0,0.1,4000.0,NULL,'feasible',0,1.03058004933883610651e+05,NULL,4.20860700023695244453e-03,'','',3.29911296282249383304e-02,X'780163648000461C340000700005');
INSERT INTO "runs" VALUES('82f0fffa0ca0611f5cfd6263289808ec',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','mine.py:ones','2b1ca9fae78412b35ea82032bde8af06ac09fae63caf6dfe8f96faab968f0d20','{}',1,0.1,4000.0,NULL,'feasible',0,1.03058004933883610651e+05,NULL,4.94806999995489604771e-04,'','',3.29911296282249383304e-02,X'780163648000461C340000700005');
INSERT INTO "runs" VALUES('e95ec04041d32c83327f5382f576767b',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','mine.py:ones','2b1ca9fae78412b35ea82032bde8af06ac09fae63caf6dfe8f96faab968f0d20','{"wait":0.3}',0,0.1,4000.0,NULL,'feasible',0,1.03058004933883610651e+05,NULL,3.00718787999812775524e-01,'it returned 0.20 s after its time limit','',3.29911296282249383304e-02,X'780163648000461C340000700005');
INSERT INTO "runs" VALUES('ea2e65b8c5886e06b9845f8973f95202',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','mine.py:ones','2b1ca9fae78412b35ea82032bde8af06ac09fae63caf6dfe8f96faab968f0d20','{"wait":0.3}',1,0.1,4000.0,NULL,'feasible',0,1.03058004933883610651e+05,NULL,3.00787852000212296843e-01,'it returned 0.20 s after its time limit','',3.29911296282249383304e-02,X'780163648000461C340000700005');
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, command TEXT NOT NULL, started TEXT NOT NULL, finished TEXT,
    versions TEXT NOT NULL, hardware TEXT NOT NULL
);
INSERT INTO "sessions" VALUES(1,'sc3opt bench kim-1.json --methods ''mine.py:ones,mine.py:ones[wait=0.3]'' --time-limit 0.1 --repeats 2 --no-report','2026-12-21T10:13:28+00:00','2026-12-21T10:13:50+00:00','{"sc3opt": "0.1.0", "python": "3.11.7", "numpy": "2.4.6", "scipy": "1.17.1", "numba": "0.68.1", "pyomo": "6.11.0", "pyscipopt": "6.3.0", "highspy": "1.16.1", "pymoo": "0.6.2", "pandas": "3.1.2"}','{"cores": 2, "jobs": 1}');
COMMIT;
