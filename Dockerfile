# One image with the three daemons and the `qpso` command.
# If BUILD_IMAGE has the four programs in /programs, they are taken as they are, and nothing is compiled.
ARG BUILD_IMAGE=rust:1-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY patches patches
COPY proto proto
COPY common common
COPY client client
COPY services services
# Not built, but cargo reads every member of the workspace.
COPY fuzz fuzz
COPY python python
ARG PROFILE=release
# The daemons by themselves, since beside `qpso` they would get the features that its lab turns on.
RUN if [ -d /programs ]; then exit 0; fi \
    && cargo build --profile "$PROFILE" --locked -p qpso-ta -p qpso-tp -p qpso-participant \
    && cargo build --profile "$PROFILE" --locked -p qpso \
    && mkdir /programs \
    && cd "${CARGO_TARGET_DIR:-target}/$(echo "$PROFILE" | sed 's/^dev$/debug/')" \
    && cp qpso qpso-ta qpso-tp qpso-participant /programs

FROM ${RUNTIME_IMAGE}
COPY --from=build /programs/ /usr/local/bin/
# A new volume takes its owner from the directory that it is mounted on.
RUN useradd --uid 10001 --no-create-home qpso && install -d -o qpso -m 700 /credentials /data
USER 10001
CMD ["qpso", "--help"]
