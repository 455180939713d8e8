TRUNCATE {own routes};
ALTER TABLE {own routes} ALTER sort_key TYPE {sort_type} USING {lowest};
ALTER TABLE {own nodes} ALTER sort_key TYPE {sort_type} USING {lowest};
