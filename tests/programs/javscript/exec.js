print('<' + exec('printf %s $((6 * 7))') + '>');
