TRUNCATE {own access};
ALTER TABLE {own access} ALTER sort_key TYPE {sort_type} USING {lowest};
ALTER TABLE {own nodes} ALTER sort_key TYPE {sort_type} USING {lowest};
SELECT {own sync}(ARRAY(SELECT {id} FROM {resource} WHERE {id} IS NOT NULL)::{key_type}[]);
