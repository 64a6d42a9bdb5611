-- A store as release 0.1.0 wrote it, with its host and paths removed. Never edit it: later releases must open it.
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
INSERT INTO "plan" VALUES(1,'503ca27f7da70187832fe718df567c54','kim-1','',1,'kim-1.json','exact',1,1);
INSERT INTO "plan" VALUES(2,'151ca4fb6903d48d0bd40cdec6c7c9eb','kim-2','',2,'kim-2.json','exact',1,1);
INSERT INTO "plan" VALUES(3,'8c53615e12ca1dafc0b4f576366ab6b9','kim-1','',1,'kim-1.json','iterative',1,0);
INSERT INTO "plan" VALUES(4,'1adfec700b2e0498c3418479e4261ff7','kim-2','',2,'kim-2.json','iterative',1,0);
INSERT INTO "plan" VALUES(5,'d82ee1ae6fc4a2e2270ada32aea663d9','kim-1','',1,'kim-1.json','mine.py:broken',1,0);
INSERT INTO "plan" VALUES(6,'3c23219343848564cb9a9b45201611e8','kim-2','',2,'kim-2.json','mine.py:broken',1,0);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, session INTEGER NOT NULL REFERENCES sessions, host TEXT NOT NULL,
    digest TEXT NOT NULL, cost_model TEXT NOT NULL, target TEXT NOT NULL, code TEXT NOT NULL,
    parameters TEXT NOT NULL, seed INTEGER NOT NULL, time_limit REAL, memory_limit REAL, threads INTEGER,
    status TEXT NOT NULL, trusted INTEGER NOT NULL, cost REAL, lower_bound REAL, seconds REAL NOT NULL,
    message TEXT NOT NULL, log TEXT NOT NULL, t REAL, integers BLOB
);
INSERT INTO "runs" VALUES('503ca27f7da70187832fe718df567c54',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','exact','1e71284e1cb89a84157bec35dea67d435cd612388b96e7c73d140646b1382244','{}',0,300.0,4000.0,NULL,'optimal',1,8.03918972462843521489e+04,8.03918972454804315903e+04,6.93925000177841866388e-04,'','',1.20244290752989438364e-02,X'7801636380002628CD88C607000130000C');
INSERT INTO "runs" VALUES('151ca4fb6903d48d0bd40cdec6c7c9eb',1,'laptop','acf2030d505b4cf3d0ea4d6de8bbafe5116f6aedf9416197d8f70620527cc922','paper','exact','1e71284e1cb89a84157bec35dea67d435cd612388b96e7c73d140646b1382244','{}',0,300.0,4000.0,NULL,'optimal',1,9.44281031614352832533e+04,94428.103160491,1.09359099997163866646e-03,'','',2.64751691106827960475e-02,X'7801636180002E28CD0CA559A034231ACD84A60E000510001D');
INSERT INTO "runs" VALUES('8c53615e12ca1dafc0b4f576366ab6b9',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','iterative','a61322e6a9a7a9944b7af6068a53c6a8b91bea9ace41822b74fcddc43a3dfdb4','{}',0,60.0,4000.0,NULL,'feasible',0,8.03918972462843521489e+04,NULL,2.25927899987254932057e-03,'','',1.20244290752989438364e-02,X'7801636380002628CD88C607000130000C');
INSERT INTO "runs" VALUES('1adfec700b2e0498c3418479e4261ff7',1,'laptop','acf2030d505b4cf3d0ea4d6de8bbafe5116f6aedf9416197d8f70620527cc922','paper','iterative','a61322e6a9a7a9944b7af6068a53c6a8b91bea9ace41822b74fcddc43a3dfdb4','{}',0,60.0,4000.0,NULL,'feasible',0,9.4570608541977780985e+04,NULL,3.10466199994152702856e-03,'','',2.71754622247062579964e-02,X'7801636180000E28CD8C463342F9309A094D1E000478001A');
INSERT INTO "runs" VALUES('d82ee1ae6fc4a2e2270ada32aea663d9',1,'laptop','3332ef433081d019bf03a11374144ef586c91963af8292e6f99e67274912f54b','paper','mine.py:broken','0a8bdc1801ed4dcb1fd4ec765c7deec8f905a297c00f8183709183803933407a','{}',0,60.0,4000.0,NULL,'error',0,NULL,NULL,1.411494999956630636e-03,'ValueError: no idea','starting
Traceback (most recent call last):
  File "mine.py", line 3, in broken
    raise ValueError("no idea")
ValueError: no idea',NULL,NULL);
INSERT INTO "runs" VALUES('3c23219343848564cb9a9b45201611e8',1,'laptop','acf2030d505b4cf3d0ea4d6de8bbafe5116f6aedf9416197d8f70620527cc922','paper','mine.py:broken','0a8bdc1801ed4dcb1fd4ec765c7deec8f905a297c00f8183709183803933407a','{}',0,60.0,4000.0,NULL,'error',0,NULL,NULL,6.26163999868367682211e-04,'ValueError: no idea','starting
Traceback (most recent call last):
  File "mine.py", line 3, in broken
    raise ValueError("no idea")
ValueError: no idea',NULL,NULL);
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, command TEXT NOT NULL, started TEXT NOT NULL, finished TEXT,
    versions TEXT NOT NULL, hardware TEXT NOT NULL
);
INSERT INTO "sessions" VALUES(1,'sc3opt bench kim-1.json kim-2.json --methods iterative,mine.py:broken --out results','2026-12-21T03:53:42+00:00','2026-12-21T03:53:43+00:00','{"sc3opt": "0.1.0", "python": "3.11.7", "numpy": "2.4.6", "scipy": "1.17.1", "numba": "0.68.1", "pyomo": "6.11.0", "pyscipopt": "6.3.0", "highspy": "1.16.1", "pymoo": "0.6.2", "pandas": "3.1.2"}','{"processor":"AMD EPYC","cores":2,"memory":"23.5 GiB","system":"Linux","jobs":1}');
COMMIT;
