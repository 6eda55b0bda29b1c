#!/bin/bash
# The health check: whether /readyz on port $1 answers 200. Starting Python for each check costs too much CPU.
exec 3<>"/dev/tcp/127.0.0.1/$1" || exit 1
printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3
answer=$(cat <&3)
echo "${answer##*$'\n'}"
[[ $answer == HTTP/1.?\ 200* ]]
