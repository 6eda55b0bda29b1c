#!/bin/sh
# Starts Redis with its password, which stays out of the command line and the environment.
set -eu

password=$(cat /run/secrets/aacn/password)
(umask 077 && echo "requirepass \"${password:?is empty}\"" >/tmp/password.conf)
exec redis-server "$@"
