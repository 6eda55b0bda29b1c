# The users and folders of apache/kafka, eclipse-mosquitto and redis, on Debian.
FROM stand-in/debian
RUN useradd --uid 1000 appuser \
    && install -d -o appuser /var/lib/kafka/data \
    && usermod --non-unique --uid 999 redis \
    && install -d -o redis /data \
    && rm -r /var/lib/mosquitto
COPY libs /opt/kafka/libs
