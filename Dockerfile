# Untested: no check builds this image.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN CARGO_PROFILE_DIST_STRIP=true cargo build --profile dist --locked --bin muster && mkdir /data

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/dist/muster /usr/local/bin/muster
COPY --from=build --chown=nonroot:nonroot --chmod=700 /data /home/nonroot/data
# The default data folder is ./data, so a volume belongs at /home/nonroot/data.
WORKDIR /home/nonroot
ENV MUSTER_HOST=0.0.0.0
EXPOSE 3000
ENTRYPOINT ["muster"]
