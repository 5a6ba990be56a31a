'text'.size;
