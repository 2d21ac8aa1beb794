# The one image that every entity runs. The base needs Python 3.11 or later, with venv.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/zonoveil
COPY . /source
# With wheels in deploy/wheels, the build needs no network.
RUN if ls /source/deploy/wheels/*.whl >/dev/null 2>&1; then \
        export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/deploy/wheels; \
    fi \
    && /opt/zonoveil/bin/pip install --quiet --no-cache-dir /source

FROM ${BASE_IMAGE}
COPY --from=build /opt/zonoveil /opt/zonoveil
ENV PATH=/opt/zonoveil/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
CMD ["zonoveil", "--help"]
