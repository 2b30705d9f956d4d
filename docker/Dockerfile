# One image for the head and the workers. Build it from the top of the repository.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS system
ENV PATH=/opt/scfg/bin:$PATH
# Debian drops superseded versions, so pinned ones would stop building. The host keys that the package makes must go.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssh-client openssh-server python3-venv \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && python3 -m venv /opt/scfg \
    && useradd --create-home --uid 1000 --password '*' scfg \
    && install -d -o scfg -g scfg /models

FROM system AS wheel
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-dev \
    && rm -rf /var/lib/apt/lists/*
COPY LICENSE README.md pyproject.toml /source/
COPY scfg_mpi /source/scfg_mpi
# Options for compiling the kernels, such as -DSCFG_INSTRUCTION_SETS=avx2 to build only those.
ARG CMAKE_ARGS=""
RUN SCFG_REQUIRE_NATIVE=1 pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /source

FROM system
WORKDIR /data
ENTRYPOINT ["/usr/local/libexec/node"]
# The dependencies come first, so that they install while the kernels compile.
COPY pyproject.toml requirements.lock /tmp/
RUN python -c "import tomllib; project = tomllib.load(open('/tmp/pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['mpich'], sep='\n')" > /tmp/requirements.txt \
    && pip install --no-cache-dir --constraint /tmp/requirements.lock --requirement /tmp/requirements.txt
COPY --from=wheel /wheel /tmp/
RUN pip install --no-cache-dir --no-deps /tmp/scfg_mpi-*.whl
COPY docker/ssh_config docker/sshd_config /etc/ssh/
COPY docker/node launch/mpirun /usr/local/libexec/
USER 1000
