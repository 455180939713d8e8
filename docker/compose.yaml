# The server with PostgreSQL and a one-node MongoDB replica set. See docs/operations/docker.md.
name: sharekit

services:
  server:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: sharekit
    environment:
      SHAREKIT_DATABASE_URL: ${SHAREKIT_DATABASE_URL:-postgres://sharekit:sharekit@postgres/sharekit}
      SHAREKIT_JWT_SECRET: ${SHAREKIT_JWT_SECRET:?put it in docker/.env, with 32 random bytes, as from openssl rand -hex 32}
      # Large pushes wait here, and a tmpfs is memory.
      TMPDIR: /data
    volumes:
      - ./sharekit.toml:/etc/sharekit/sharekit.toml:ro
    ports:
      - 127.0.0.1:8080:8080
    depends_on:
      postgres:
        condition: service_healthy
      mongodb:
        condition: service_healthy
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Longer than the server's shutdown_timeout.
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: sharekit
      POSTGRES_PASSWORD: sharekit
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that the image sets the database up with has only a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, sharekit]
      interval: 2s
      retries: 30
    restart: unless-stopped

  mongodb:
    image: mongo:7.0
    command: [--replSet, rs0, --bind_ip_all]
    # It keeps a file open for each collection and index, and an engine may allow only 1,024.
    ulimits:
      nofile: 16384
    volumes:
      - mongodb:/data/db
    healthcheck:
      # The first check starts the replica set, and a later one finds it ready.
      test:
        - CMD
        - mongosh
        - --quiet
        - --eval
        - >-
          if (!db.hello().setName) rs.initiate({_id: "rs0", members: [{_id: 0, host: "mongodb:27017"}]});
          quit(db.hello().isWritablePrimary ? 0 : 1)
      interval: 5s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:
  mongodb:
