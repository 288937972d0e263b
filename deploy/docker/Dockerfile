FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock README.md ./
COPY config config
COPY src src
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl tzdata \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/target/release/rebalancerd /usr/local/bin/
USER 65534:65534
WORKDIR /desk
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:9184/healthz"]
ENTRYPOINT ["rebalancerd"]
CMD ["run", "--json-logs"]
