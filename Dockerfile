FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir '/src[avro,notify,parquet]' \
    && useradd --uid 10001 --create-home spcstream \
    && install --directory --owner 10001 /data

USER 10001
WORKDIR /home/spcstream
ENTRYPOINT ["spcstream"]
CMD ["worker"]
