# One image for the head and the workers. Build it from the top of the repository.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS system
# Debian drops superseded versions, so pinned ones would stop building. The host keys that the package makes must go.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssh-client openssh-server python3 \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_*

FROM system AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/scfg
# Only what the kernels and the dependencies need, so that a change to the Python code rebuilds neither.
WORKDIR /source
COPY LICENSE pyproject.toml ./
COPY scfg_mpi/version.py scfg_mpi/
COPY scfg_mpi/chart/native scfg_mpi/chart/native
RUN touch README.md \
    && SCFG_REQUIRE_NATIVE=1 /opt/scfg/bin/pip install --no-cache-dir '.[mpich]' \
    && ln -s /opt/scfg/lib/python3*/site-packages/scfg_mpi /opt/scfg/package

FROM system
COPY --from=build /opt/scfg /opt/scfg
RUN useradd --create-home --uid 1000 --password '*' scfg && install -d -o scfg -g scfg /models
ENV PATH=/opt/scfg/bin:$PATH
USER 1000
WORKDIR /data
ENTRYPOINT ["/usr/local/libexec/node"]
COPY docker/ssh_config docker/sshd_config /etc/ssh/
COPY docker/node launch/mpirun /usr/local/libexec/
COPY scfg_mpi /opt/scfg/package/
