#!/bin/sh
# Mends what a power cut leaves of a broker's files, then becomes the broker. See docs/reference/operations.md.
# It serves `aacn up` and the compose stack alike, so it needs no more than BusyBox has.
#
#   recover.sh journal FOLDER SERVER...    Redis or Valkey, whose `dir` is FOLDER
#   recover.sh snapshot FOLDER SERVER...   Mosquitto, whose `persistence_location` is FOLDER
#   recover.sh expire FOLDER               delete the copies that are older than AACN_RETENTION_DAYS
#   recover.sh keep-expiring FOLDER        the same, every hour
set -eu

DEFAULT_RETENTION_DAYS=30
REFUSED=65

task=$1 folder=$2
shift 2
copies=$folder/damaged

say() { printf 'aacn recovery: %s\n' "$*" >&2; }

refuse() {
    printf '%s\n' "$@" >&2
    exit $REFUSED
}

size_of() { echo $(($(wc -c <"$1"))); }

# Whether the file has only zeros, or nothing, after this many bytes.
blank_after() { [ "$(tail -c +$(($2 + 1)) "$1" 2>/dev/null | tr -d '\000' 2>/dev/null | head -c 1 | wc -c)" -eq 0 ]; }

# A command ends in CR LF whatever its payload ends in, so these zeros are never part of a whole one.
size_without_zeros() {
    low=0 high=$(size_of "$1")
    blank_after "$1" $((high ? high - 1 : 0)) || low=$high
    while [ "$low" -lt "$high" ]; do
        middle=$(((low + high) / 2))
        if blank_after "$1" $middle; then high=$middle; else low=$((middle + 1)); fi
    done
    echo "$low"
}

# Sets `copy`. It is on disk before the original changes, so a second power cut loses nothing.
keep_copy() {
    copy=$copies/${1##*/}.$(date -u +%Y%m%dT%H%M%SZ)
    while [ -e "$copy" ]; do copy=$copy+; done
    if ! { mkdir -p "$copies" && cat "$1" >"$copy" && sync "$copy" "$copies" "$folder"; }; then
        rm -f "$copy" 2>/dev/null || true
        refuse "$1 is damaged, and is left as it is, since no copy of it can be kept in $copies." \
            "Make room there for $(size_of "$1") bytes, and start again."
    fi
}

kept() { echo "The file as it was is $copy, which may hold personal data and is deleted after the retention time."; }

# Its other arguments are the journals that were written after it.
mend_journal() {
    journal=$1
    shift
    size=$(size_of "$journal") written=$(size_without_zeros "$journal")
    [ "$size" -gt 0 ] || return 0
    verdict=$({ [ "$written" = 0 ] || head -c "$written" "$journal"; } 2>/dev/null | tr '\000' '?' 2>/dev/null |
        awk -v size="$written" -f "$(dirname "$0")/journal.awk")
    whole=${verdict% *} damage=${verdict#* }
    [ "$whole" != "$size" ] || return 0
    for later; do
        [ "$damage" != -1 ] || blank_after "$later" 0 || damage=$whole
    done
    [ "$damage" = -1 ] || refuse \
        "$journal is damaged in the command at byte $damage of $size, and more was written after that." \
        "Nothing was changed, since what follows may hold receipted calls. Restore the folder from a backup." \
        "Or keep a copy of the file, give up its last $((size - whole)) bytes, and start again:" \
        "  truncate -s $whole '$(printf %s "$journal" | sed "s/'/'\\\\''/g")'"
    keep_copy "$journal"
    dd if=/dev/null of="$journal" bs=1 seek="$whole" 2>/dev/null || refuse "$journal has a damaged end, and cannot be written."
    sync "$journal"
    say "$journal ended in $((size - written)) zero bytes, after $((written - whole)) bytes of an unfinished write." \
        "Cut it from $size to $whole bytes, which keeps every whole write. $(kept)"
}

# The server syncs the manifest and the base before it uses them, so damage there is no unfinished write.
refuse_to_guess() {
    refuse "$1 is damaged at byte 0, and nothing was changed. Restore its folder from a backup." \
        "Or move that folder away and start again, which gives up every stored call."
}

journal() {
    home=$folder/appendonlydir
    manifest=$home/appendonly.aof.manifest
    [ -r "$manifest" ] || return 0
    grep -q '^file ' "$manifest" || refuse_to_guess "$manifest"
    set --
    while read -r _ name _ _ _ type _; do
        [ -r "$home/$name" ] || continue # the server names a file that it cannot open
        case $type:$name in
            b:*.rdb) head -c 6 "$home/$name" | grep -Eq '^(REDIS|VALKEY)' || refuse_to_guess "$home/$name" ;;
            i:*) set -- "$@" "$home/$name" ;;
        esac
    done <"$manifest"
    while [ $# -gt 0 ]; do
        mend_journal "$@"
        shift
    done
}

# Prints what Mosquitto says as it starts with `persistence $2`. It opens no port, and is killed before it can save.
try_mosquitto() (
    cd "$folder"
    rm -f trial.sock
    printf '%s\n' "persistence $2" "persistence_location ./" "autosave_interval 0" "user root" \
        "listener 0 trial.sock" "log_dest stderr" >trial.conf
    # shellcheck disable=SC2016 # the inner shell's own id
    sh -c 'echo $$ && exec "$0" -c trial.conf' "$1" 2>&1 | {
        read -r pid
        while read -r line; do
            case $line in
                *"Unsupported chunk"*) echo unreadable && kill -s KILL "$pid" && break ;;
                *"mosquitto version "*" running") echo running && kill -s KILL "$pid" && break ;;
            esac
        done
    }
    rm -f trial.sock trial.conf
) 2>/dev/null

snapshot() {
    snapshot=$folder/mosquitto.db
    [ -r "$snapshot" ] || return 0
    if head -c 15 "$snapshot" | tr -d '\000' | grep -q 'mosquitto db'; then
        # Mosquitto is the judge of its own format. If it fails without the file too, the file is not at fault.
        [ "$(try_mosquitto "$1" true)" != running ] && [ "$(try_mosquitto "$1" false)" = running ] || return 0
    fi
    keep_copy "$snapshot"
    rm "$snapshot"
    say "$snapshot is damaged, so Mosquitto starts without its sessions and queues." \
        "No receipted call rests on those, and vehicles resend the others. $(kept)"
}

expire() {
    [ -d "$copies" ] || return 0
    minutes=$(awk -v days="${AACN_RETENTION_DAYS:-}" -v usual=$DEFAULT_RETENTION_DAYS \
        'BEGIN { printf "%.0f", (days + 0 > 0 ? days : usual) * 1440 }')
    find "$copies" -type f -mmin +"$minutes" | while IFS= read -r copy; do
        if rm -f "$copy"; then
            say "Deleted $copy, which was past the retention time."
        else
            say "$copy is past the retention time, and cannot be deleted. It may hold personal data: delete it."
        fi
    done
}

# In a subshell, so that the server gets the locale and the mask that we were given.
(
    export LC_ALL=C
    umask 077
    case $task in
        journal) journal ;;
        snapshot) snapshot "$1" ;;
        expire) expire ;;
        keep-expiring) while :; do expire || true; sleep 3600; done ;;
        *) refuse "recover.sh has no task '$task'" ;;
    esac
)
[ $# = 0 ] || exec "$@"
