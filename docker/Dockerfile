# Build it from the repository's root: docker build --file docker/Dockerfile --tag sharekit .
FROM rust:1.95-bookworm AS manifests
WORKDIR /source
COPY . .
RUN sh docker/copy-manifests /manifests

FROM rust:1.95-bookworm AS build
WORKDIR /source
# The dependencies, whose layer is reused until a manifest or the lock file changes.
COPY --from=manifests /manifests .
RUN cargo build --release --locked --package sharekit-cli
COPY crates crates
COPY migrations migrations
# Cargo goes by times, and the sources are older than the empty crates that it has just built.
RUN find crates migrations -name '*.rs' -exec touch {} + \
    && cargo build --release --locked --package sharekit-cli

FROM debian:bookworm-slim
# The certificates are for TLS to a database, a key provider or a webhook.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /data sharekit \
    && install --directory --owner sharekit --group sharekit /data
COPY --from=build /source/target/release/sharekit /usr/local/bin/sharekit
COPY docker/ready /usr/local/bin/sharekit-ready
RUN chmod 755 /usr/local/bin/sharekit-ready

# By number, so that an orchestrator can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV SHAREKIT_CONFIG=/etc/sharekit/sharekit.toml SHAREKIT_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=1m CMD ["sharekit-ready"]
ENTRYPOINT ["sharekit"]
CMD ["serve"]
