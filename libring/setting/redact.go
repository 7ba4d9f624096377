package setting

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// These two find where kong, the parser of command lines, quotes an argument
	// that it could not place.
	strayArgument = regexp.MustCompile(`(?s)unexpected (?:flag )?argument (.*)`)
	unknownFlag   = regexp.MustCompile(`(?s)unknown flag (--?[A-Za-z_-]*)[^A-Za-z_,;-].*`)
	// passwordOption is a password in a URL's query, or in a connection string.
	passwordOption = regexp.MustCompile(`(?i)(?:password|secret)=([^&]+)`)
)

// Redact returns an error message without the parts of a program's arguments
// that could be a password: an argument that has no place on the command line,
// and the login in a URL. Messages end up in logs and bug reports.
func Redact(message string, args []string) string {
	if at := strayArgument.FindStringSubmatchIndex(message); at != nil {
		message = message[:at[0]] + describeStray(message[at[2]:], args)
	}
	message = unknownFlag.ReplaceAllString(message, "unknown flag $1***")
	for _, arg := range args {
		if _, rest, isURL := strings.Cut(arg, "://"); isURL && strings.Contains(rest, "@") {
			message = replaceQuotedToo(message, rest[:strings.LastIndexByte(rest, '@')+1], "***@")
		}
		for _, option := range passwordOption.FindAllStringSubmatch(arg, -1) {
			message = replaceQuotedToo(message, "="+option[1], "=***")
		}
	}
	return message
}

// describeStray rewrites the rest of a message, from the stray argument on. An
// argument that is close to a command's name is a typing mistake, and is shown.
func describeStray(rest string, args []string) string {
	word, _, suggested := strings.Cut(rest, ", did you mean ")
	if suggested && slices.Contains(args, word) {
		return "unexpected argument " + rest
	}
	const why = "not shown, in case it is a password"
	for i := len(args) - 1; i >= 0; i-- {
		if args[i] == rest {
			return fmt.Sprintf("unexpected argument in position %d (%s)", i+1, why)
		}
	}
	return "unexpected argument (" + why + ")"
}

func replaceQuotedToo(message, secret, mask string) string {
	quoted := strconv.Quote(secret)
	return strings.NewReplacer(secret, mask, quoted[1:len(quoted)-1], mask).Replace(message)
}
