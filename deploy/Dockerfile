# The one image of every service and tool. Its context is the repository's root.
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /source

# If this folder holds wheels, pip uses those alone and needs no network.
ARG WHEELS=deploy/wheels
COPY ${WHEELS} /wheels
RUN if ls /wheels/*.whl >/dev/null 2>&1; then printf '[global]\nno-index = true\nfind-links = /wheels\n' >/etc/pip.conf; fi

# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml constraints.txt ./
RUN python3 -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
print(*p["dependencies"], *(each for extra in ("kafka", "rf", "tracing", "voice") for each in p["optional-dependencies"][extra]), sep="\n")' >requirements.txt \
    && python3 -m venv --without-pip /opt/aacn \
    && python3 -m pip --python /opt/aacn/bin/python install --quiet --constraint constraints.txt --requirement requirements.txt

COPY README.md ./
COPY aacn aacn
COPY services services
COPY tools tools
RUN python3 -m pip --python /opt/aacn/bin/python install --quiet --no-deps .

FROM ${PYTHON_IMAGE}
# The bridge's voice. A build without a network needs a PYTHON_IMAGE that has it already.
RUN command -v espeak-ng || { apt-get update -qq \
    && apt-get install -y -qq --no-install-recommends espeak-ng \
    && rm -rf /var/lib/apt/lists/*; }
COPY --from=build /opt/aacn /opt/aacn
# For `aacn node`. The owner is that of the Redis image's /data, so that a node can take over its volume.
RUN install -d -o 999 -g 999 /data
COPY deploy/ready.sh /usr/local/bin/ready
ENV PATH=/opt/aacn/bin:$PATH PYTHONUNBUFFERED=1 HOME=/tmp
WORKDIR /tmp
USER 10001:10001
CMD ["aacn", "--help"]
