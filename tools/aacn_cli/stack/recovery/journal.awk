# Reads the first `size` bytes of a journal (RESP), with no zero bytes and LC_ALL=C. It prints "WHOLE DAMAGE":
# how many bytes are whole commands outside any open MULTI, and where the first damaged command starts, or -1.
# What follows WHOLE without damage is the beginning of one write, which was never answered.

function damaged() { damage = command; exit }

BEGIN { damage = -1 }

{ at += length($0) + 1 }

# The file stops within this line.
at > size {
    if (left ? length($0) >= left : $0 !~ (arguments ? "^\\$[0-9]*\r?$" : "^(\\*[0-9]*\r?|#.*)$")) damaged()
    exit
}

# Within an argument, which may hold any bytes. `left` counts its closing CR LF too.
left {
    if ((left -= length($0) + 1) > 0) {
        if (after_count && /^\$[0-9]+\r$/) holds_commands = 1
        after_count = /^\*[0-9]+\r$/
        next
    }
    if (left || substr($0, length($0)) != "\r") damaged()
    if (unnamed) {
        if (!/^[A-Za-z][A-Za-z_.-]*\r$/) damaged()
        name = toupper($0)
        if (name == "MULTI\r" && in_multi++) damaged()
        if (name == "EXEC\r" && !in_multi--) damaged()
        unnamed = 0
    }
    if (!--arguments) {
        command = at
        if (!in_multi) whole = at
    }
    next
}

arguments {
    if (!/^\$[0-9]+\r$/) damaged()
    left = substr($0, 2) + 2
    holds_commands = after_count = 0
    next
}

/^\*[1-9][0-9]*\r$/ { arguments = substr($0, 2) + 0; unnamed = 1; next }

# An annotation, such as a timestamp.
/^#/ { command = at; if (!in_multi) whole = at; next }

{ damaged() }

END {
    # A damaged length can reach past the end. The server would take that for a torn write, and drop all that follows.
    if (left && holds_commands) damage = command
    # Nor is a file torn that could not be read to its end.
    if (at < size) damage = command
    printf "%.0f %.0f\n", whole, damage
}
