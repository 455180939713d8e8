CREATE INDEX {name access_order} ON {own access} (holder, sort_key, resource_id);
