-- A transaction that puts a row under a parent leaves a point here, in the parent's span. One with an
-- older snapshot cannot see that row, and learns of it by colliding with the point.
CREATE TABLE {schema}.sharekit_arrivals (span int8range NOT NULL, EXCLUDE USING gist (span WITH &&));
ALTER TABLE {schema}.sharekit_arrivals REPLICA IDENTITY FULL;
