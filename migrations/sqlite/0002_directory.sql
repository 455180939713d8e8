-- With no key, data that is restored over a migrated file leaves a second row, and so is noticed.
DROP TABLE sharekit_schema;
CREATE TABLE sharekit_schema (version BIGINT NOT NULL);
INSERT INTO sharekit_schema VALUES (1);
