FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked -p residex-server -p residex

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/residex-server /source/target/release/residex /usr/local/bin/
USER 65532:65532
EXPOSE 50051 9090
ENTRYPOINT ["residex-server"]
CMD ["--help"]
