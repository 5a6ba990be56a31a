exec('true');
