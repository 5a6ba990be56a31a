var again = '' + 'again()';
again();
